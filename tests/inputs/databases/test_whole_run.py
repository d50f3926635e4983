"""`credcore run` and `credcore init` on a PostgreSQL table."""

import pytest

from support import FIXTURES

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def table(postgres):
    postgres.sql("CREATE TABLE base (contract text, period int, loss numeric, exposure numeric)")
    postgres.sql(f"\\copy base FROM '{FIXTURES / 'extracts' / 'base.csv'}' CSV HEADER")


@pytest.mark.usefixtures("table")
def test_a_run_stores_no_password_and_survives_losing_the_server(server, user, monkeypatch):
    monkeypatch.delenv("PGPASSWORD")
    url = server.url.replace("@", f":{server.password}@")
    model = '[model]\nmethod = "buhlmann-straub"\nbacktest = false\n'
    user.write("credcore.toml", f'{model}[experience]\npath = "{url}"\ntable = "base"\n')
    said = [user.credcore("run")]
    assert user.pairs("SELECT contract, premium FROM premiums") == pytest.approx(
        {"A": 11.153, "B": 30.304, "C": 5.147, "D": 19.444}, abs=5e-4
    )
    assert user.pairs("SELECT portfolio, path FROM input_files") == {"base": server.url}

    dropped = "SELECT *, pg_terminate_backend(pg_backend_pid()) FROM base"
    user.write("credcore.toml", f'{model}[experience]\npath = "{url}"\nquery = "{dropped}"\n')
    said.append(user.refused("run"))
    assert "Cannot read postgresql://pricing@" in said[-1]
    assert user.value("SELECT count(*) FROM runs") == 1

    (user.folder / "credcore.toml").unlink()
    said += [user.credcore("repeat", "1"), user.sql("SELECT * FROM runs")]
    assert "s3cret" not in str(said)
    files = [path for path in user.folder.rglob("*") if path.is_file()]
    assert not [path for path in files if b"s3cret" in path.read_bytes()]


@pytest.mark.usefixtures("table")
def test_init_reads_a_table_and_leaves_the_password_out(server, user, monkeypatch):
    monkeypatch.delenv("PGPASSWORD")
    url = server.url.replace("@", f":{server.password}@")
    out = user.credcore("init", "--from", url, "--table", "base").out
    text = (user.folder / "credcore.toml").read_text()
    assert "41,400" in out
    assert f'path = "{server.url}"\ntable = "base"\n' in text
    assert "s3cret" not in out + text
