"""`python -m grazelab`."""

from grazelab.cli.main import main

if __name__ == "__main__":
    main()
