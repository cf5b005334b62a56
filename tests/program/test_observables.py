import math

import pytest

from noisymagic.program.observables import group_terms, pauli_sum, term_of


def test_terms_share_a_setting_when_their_bases_agree():
    settings = group_terms(map(term_of, ["XI", "XZ", "I0", "ZZ", "+1", "YI", "XI"]))
    assert [setting.bases for setting in settings] == [{0: "X", 1: "Z"}, {0: "Z", 1: "Z"}, {0: "Y"}]
    assert set(settings[0].terms) == set(map(term_of, ["XI", "XZ", "I0", "+1"]))


def test_projectors_are_multiplied_out():
    expanded = pauli_sum({term_of("1Xr"): 4.0, term_of("IXI"): 0.5})
    wanted = {"IXI": 1.5, "ZXI": -1.0, "IXY": 1.0, "ZXY": -1.0}
    assert expanded == {term_of(letters): weight for letters, weight in wanted.items()}


def test_a_coefficient_must_be_finite():
    with pytest.raises(ValueError, match="finite coefficients"):
        pauli_sum({term_of("Z"): math.nan})
