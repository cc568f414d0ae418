"""How the commands, and the workers that run for them, name an argument in a message."""


def as_flag(name: str, value: object, typed: str | None) -> str:
    flag = "--" + name.replace("_", "-")
    if isinstance(value, tuple):
        value = ",".join(map(str, value))
    return flag if value is None or value is True else f"{flag} {typed or value}"
