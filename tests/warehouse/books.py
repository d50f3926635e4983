"""A small project for the tests of the record, and ways to tamper with it."""

import shutil
from dataclasses import replace

import duckdb

SETTINGS = """
portfolio = "book"
[experience]
path = "book-*.csv"
[model]
method = "buhlmann-straub"
backtest = false
[rating]
max_increase = 0.1
"""
RATIOS = {"a": 1, "b": 2, "c": 3, "d": 5}


def write_year(user, year, ratios=RATIOS):
    rows = [f"{name},{year},{10 * ratio + year % 3},10\n" for name, ratio in ratios.items()]
    user.write(f"book-{year}.csv", "".join(["contract,period,loss,exposure\n", *rows]))


def start(user, more=""):
    """Three years of experience, so that a run prices 2026."""
    user.write("credcore.toml", SETTINGS + more)
    for year in (2023, 2024, 2025):
        write_year(user, year)
    return user


def copied(user, folder):
    return replace(user, folder=shutil.copytree(user.folder, folder / "project", symlinks=True))


def internal(user):
    return user.folder / "credcore-warehouse/internal"


def edit(database, sql):
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{database}' AS results; USE results; {sql}; CHECKPOINT")


def edit_master(user, sql):
    edit(internal(user) / "master.duckdb", sql)


def edit_every_copy(user, sql):
    for database in internal(user).rglob("*.duckdb"):
        edit(database, sql)
