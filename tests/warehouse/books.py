"""A small project for the warehouse tests, and helpers that edit its databases directly."""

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
    """Write one year's experience file, with a row for each contract in `ratios`."""
    rows = [f"{name},{year},{10 * ratio + year % 3},10\n" for name, ratio in ratios.items()]
    user.write(f"book-{year}.csv", "".join(["contract,period,loss,exposure\n", *rows]))


def start(user, more=""):
    """Write settings and three years of experience, so that a run prices 2026. Return `user`."""
    user.write("credcore.toml", SETTINGS + more)
    for year in (2023, 2024, 2025):
        write_year(user, year)
    return user


def copied(user, folder):
    """Return a user whose project is a copy of this user's, made inside `folder`."""
    return replace(user, folder=shutil.copytree(user.folder, folder / "project", symlinks=True))


def internal(user):
    return user.folder / "credcore-warehouse/internal"


def edit(database, sql):
    """Run SQL on a database file as another program would, without credcore."""
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{database}' AS results; USE results; {sql}; CHECKPOINT")


def edit_master(user, sql):
    edit(internal(user) / "master.duckdb", sql)


def edit_every_copy(user, sql):
    for database in internal(user).rglob("*.duckdb"):
        edit(database, sql)
