"""`python -m movetrail`."""

from movetrail.cli import main

main(prog_name="movetrail")
