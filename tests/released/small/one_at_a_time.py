"""A procedure that is given one replicate at a time."""


def tac_of_replicate(data):
    return 0.2 * data.index().values[-1]
