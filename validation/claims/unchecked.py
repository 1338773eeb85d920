"""Results of the papers that no claim tests, each with the reason."""

from grazelab.validation.claim import Unchecked

_NO_APPENDIX = "Our copy of the paper lacks its online appendices."

UNCHECKED = [
    Unchecked(
        "nisbet",
        "Fig. 7",
        "Grazers rose with light in the experiment of Wootton & Power (1993), once an outlier is left out.",
        "It is a regression on field data, which we do not have.",
    ),
    Unchecked(
        "noonburg",
        "additional variations",
        "With type II responses, transients cost about as much of the range of d2 as with type I.",
        "It rests on unpublished runs whose values are not given. noonburg.type-ii checks one invasion.",
    ),
    Unchecked(
        "noonburg",
        "appendices A and B",
        "Mutual invasion implies coexistence in eq. 1, whose dynamics depend on eight combinations of parameters.",
        _NO_APPENDIX,
    ),
    Unchecked(
        "calcagno",
        "Discussion",
        "The cycles remain if the time outside the refuge is a linear function of the carnivore's density.",
        "A refuge in grazelab has only the form of eq. 3, and the paper gives neither the function nor its values.",
    ),
    Unchecked(
        "calcagno",
        "Figs 6 and 7, table C1 and appendix B",
        "The values behind the figures, and the graphical model of webs with two levels.",
        _NO_APPENDIX,
    ),
]
