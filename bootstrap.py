"""Install the locked dependencies into .venv, then run a command there.

python3 bootstrap.py credcore demo
python3 bootstrap.py pytest -n 2
"""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")


def install() -> None:
    if not any(SCRIPTS.glob("uv*")):
        venv.create(ENVIRONMENT, with_pip=True)
        subprocess.run([SCRIPTS / "python", "-m", "pip", "install", "--quiet", "uv"], check=True)
    subprocess.run(
        [SCRIPTS / "python", "-m", "uv", "sync", "--locked", "--inexact", "--quiet"],
        cwd=ROOT,
        env=os.environ | {"UV_PROJECT_ENVIRONMENT": str(ENVIRONMENT)},
        check=True,
    )


def main(command: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this script runs before anything checks
        sys.exit("credcore needs Python 3.11 or later.")
    print(f"Installing into {ENVIRONMENT} ...", file=sys.stderr)
    install()
    if not command:
        return 0
    os.environ["PATH"] = f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}"
    if shutil.which(command[0]) is None:
        sys.exit(f"There is no command '{command[0]}'. Try: python3 bootstrap.py credcore demo")
    if os.name != "nt":
        os.execvp(command[0], command)
    return subprocess.run(command, check=False).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
