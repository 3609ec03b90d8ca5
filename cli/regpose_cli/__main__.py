"""`python -m regpose_cli`, for where the `regpose` command is not on the path."""

from regpose_cli.main import main

if __name__ == "__main__":
    main(prog_name="regpose")
