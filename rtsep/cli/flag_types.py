"""Lets a parser's own message reach the user, where argparse would say "invalid value"."""

from argparse import ArgumentTypeError
from collections.abc import Callable


def flag_type[T](parse: Callable[[str], T]) -> Callable[[str], T]:
    def checked(text: str) -> T:
        try:
            return parse(text)
        except ValueError as error:
            raise ArgumentTypeError(str(error)) from None

    return checked
