"""`python -m epitide.flows` is the `epitide` command."""

from epitide.flows.cli import main

main()
