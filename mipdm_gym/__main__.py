"""`python -m mipdm_gym` is `mipdm-gym`."""

from .cli import main

if __name__ == "__main__":
    main()
