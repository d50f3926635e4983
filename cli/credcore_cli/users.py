"""The commands that manage the dashboard's user accounts: add, list and remove."""

import sys
from typing import Annotated

import typer

from credcore_cli.options import WarehouseFlag, warehouse_at
from credcore_cli.terminal import show, show_table
from credcore_warehouse.users import Role, add_user, read_users, remove_user

app = typer.Typer(
    help="Manage who may sign in to the dashboard, and in what role.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Name = Annotated[str, typer.Argument(metavar="NAME", help="The name, as recorded on decisions.")]


@app.command()
def add(
    name: Name,
    role: Annotated[
        Role,
        typer.Option(
            help="Viewers read. Analysts also add notes and overrides. Approvers also approve."
        ),
    ],
    no_password: Annotated[
        bool, typer.Option("--no-password", help="Set no password: a proxy signs this user in.")
    ] = False,
    warehouse: WarehouseFlag = None,
) -> None:
    """Add a user, or replace one of the same name.

    The password is prompted for, or read from standard input.
    """

    found = warehouse_at(warehouse)
    replaced = add_user(found, name, role, None if no_password else _password())
    show(f"{'Replaced' if replaced else 'Added'} {name}, as {role}.")
    if not replaced and len(read_users(found)) == 1:
        show("The dashboard now asks everyone to sign in. Anyone else that it lets in is a viewer.")


def _password() -> str:
    """Return a password from a prompt on a terminal, or else from a line of standard input."""
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")


@app.command("list")
def list_users(warehouse: WarehouseFlag = None) -> None:
    """List the users and their roles."""

    rows = [
        (user.name, str(user.role), "password" if user.password_hash else "proxy only")
        for _, user in sorted(read_users(warehouse_at(warehouse)).items())
    ]
    if rows:
        show_table(("name", "role", "sign-in"), rows)
    else:
        show("There are no users. Add one with `credcore users add NAME --role ROLE`.")


@app.command()
def remove(name: Name, warehouse: WarehouseFlag = None) -> None:
    """Remove a user, with immediate effect. Their notes, overrides and approvals stay on record."""

    found = warehouse_at(warehouse)
    remove_user(found, name)
    show(f"Removed {name}.")
    if not read_users(found):
        show("No users are left. After a restart, the dashboard gives everyone its default role.")
