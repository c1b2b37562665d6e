import numpy as np
import pytest

from tunedpde import InputError, Network

RING = np.roll(np.eye(4), 1, axis=1)
NAMED = Network(rates=RING, growth=np.zeros(4), names=["3", "00101", "Lake", "0"])


def test_text_is_a_name_and_an_integer_a_number():
    keys = ["3", 3, "00101", np.int8(1), np.str_("0"), 0]
    assert [NAMED.site(key) for key in keys] == [0, 3, 1, 1, 3, 0]
    assert NAMED.site_numbers(keys).tolist() == [0, 3, 1, 1, 3, 0]
    assert NAMED.site_numbers(np.array([["0"], ["3"]])).tolist() == [[3], [0]]
    assert NAMED.site_numbers(np.arange(4.0)).tolist() == [0, 1, 2, 3]
    assert NAMED.site_numbers("Lake").shape == ()
    assert NAMED.site_numbers([]).shape == (0,)
    assert Network(rates=RING, growth=np.zeros(4)).site("2") == 2


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("101", "nearest names are '00101'"),
        ("LAKE", "nearest names are 'Lake'"),
        (101, "from 0 to 3, or names as text; got 101"),
        (-1, "got -1"),
        (1.5, "got 1.5"),
        (True, "got True"),
        (None, "got None"),
    ],
)
def test_a_site_that_does_not_exist(key, words):
    with pytest.raises(InputError, match=words):
        NAMED.site(key)
    with pytest.raises(InputError, match=words):
        NAMED.site_numbers([0, key])
