"""Lists of roads, where one row also tells of the way back."""

from math import inf

import pytest

import cetabu_gpu as cetabu
from tests.io.formats import parse
from tests.io.triangle import by_name


@pytest.mark.parametrize(
    "text",
    [
        "from,to,km,oneway\na,b,4,no\nb,c,2,yes\nc,a,9,yes",
        "from,to,Two way,km\na,b,1,4\nb,c,0,2\nc,a,0,9",
        "from,to,km,reverse_km\na,b,4,4\nb,c,2,\nc,a,9,",
        "from,to,km,oneway\na,b,4,False\nb,a,4,False\nb,c,2,True\nc,a,9,True",
    ],
)
def test_a_road_goes_back_only_where_its_row_says_so(text):
    assert by_name(parse(text)) == [[0, 4, inf], [4, 0, 2], [9, inf, 0]]
    with pytest.raises(cetabu.InputError, match=r"row 2.*yes or no"):
        parse("from,to,km,oneway\na,b,4,-1\nb,c,2,yes\nc,a,9,yes")


def test_the_way_back_is_never_taken_for_the_way_there():
    with pytest.raises(cetabu.InputError, match="no unit"):
        parse("from,to,cost,reverse_cost\na,b,4 km,5\na,c,7 km,9\nb,c,2 km,3")
