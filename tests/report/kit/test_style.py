from mse.report.kit.style import look


def test_no_two_procedures_look_alike_and_neighbours_differ_without_colour():
    looks = [look(at) for at in range(56)]
    assert len({(each.colour, each.marker) for each in looks}) == 56
    assert len({(each.marker, each.dashes) for each in looks[:35]}) == 35
