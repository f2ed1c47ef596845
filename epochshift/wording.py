"""Small turns of phrase that messages share."""


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def distance(metres: float) -> str:
    return f"{metres * 1000:.2f} mm" if metres < 0.001 else f"{metres:,.3f} m"
