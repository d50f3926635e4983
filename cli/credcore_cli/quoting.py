"""The commands about one account's price."""

COMMANDS = ()
