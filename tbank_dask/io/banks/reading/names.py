"""What the columns of a bank or signal file mean, under the names that programs give them."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

from tbank_dask.physics.binaries import parameters
from tbank_dask.physics.binaries.parameters import EXTRINSIC, IN_PLANE_SPINS
from tbank_dask.physics.models.names import INSPIRAL

# The parameters that a file may give: a template's, and a signal's.
READ = (
    *(*parameters.MASSES, *parameters.SPINS, *parameters.TIDES),
    *(parameters.ECCENTRICITY, *parameters.FREQUENCIES),
)
READ_OF_SIGNALS = (*READ, *parameters.OF_SIGNALS)
ORIENTATION = tuple(parameters.DECLARED[name] for name in ("inclination", "coa_phase"))
READ_IF_PRECESSING = (*READ, *IN_PLANE_SPINS, *ORIENTATION, *parameters.OF_HARMONICS)
SKY = ("longitude", "latitude")
# Other ways to give the direction of a spin or of the orbit: Bilby's, then PyCBC's.
DIRECTIONS = (
    *("tilt1", "tilt2", "phi12", "phi_jl", "theta_jn"),
    *("spin1_polar", "spin2_polar", "spin1_azimuthal", "spin2_azimuthal"),
)
COSINES = ("cos_tilt1", "cos_tilt2", "cos_theta_jn")
ANGLES = (*DIRECTIONS, *(each.name for each in EXTRINSIC if each.units == "rad"))
WEIGHT = "weight"  # how much of a population a signal stands for
# A bank may have these too, but there they change no match.
ONLY_OF_SIGNALS = {*ANGLES, *COSINES, "distance", WEIGHT} - {"inclination", "theta_jn", "coa_phase"}
# The units that a title may name, each in radians or Mpc.
ANGLE_UNITS = {"deg": math.pi / 180, "degree": math.pi / 180, "degrees": math.pi / 180, "rad": 1.0}
DISTANCE_UNITS = {"pc": 1e-6, "kpc": 1e-3, "mpc": 1.0, "gpc": 1e3}
UNITS = {**dict.fromkeys(ANGLES, ANGLE_UNITS), "distance": DISTANCE_UNITS}
# Spellings are bare: in lower case, with no separators or units. {} is the body's number.
_OF_A_BODY = {
    "srcmass{}": "srcmass{}",  # `bare` gives this for any title of a source-frame mass
    "spin{}_a": "spin{}a a{} spin{}mag spin{}magnitude spin{}norm spin{}size spin{}amplitude",
    "spin{}_polar": "spin{}tilt spin{}polarangle",
    "spin{}_azimuthal": "spin{}phi spin{}azimuth spin{}azimuthalangle",
}
# Summaries, each with the columns that must account for it.
IN_PLANE = tuple(each.name for each in IN_PLANE_SPINS)
SUMMARIES = {
    **dict.fromkeys(("chi_eff", "chi_a", "chi_s"), ("spin1z", "spin2z")),
    **dict.fromkeys(("chi_p", "xi1", "xi2", "chi1_in_plane", "chi2_in_plane"), IN_PLANE),
    "lambda_tilde": ("lambda1", "lambda2"),
}
TEXT = ("approximant", "mode_array", "numrel_data", "f_final_func", "mode_array_j_frame")
SPELLINGS = {
    **{
        spelling: each.name
        for each in (*READ_OF_SIGNALS, *parameters.OF_HARMONICS)
        for spelling in (each.name.replace("_", ""), *each.titles.split())
    },
    **{
        spelling.format(body): name.format(body)
        for name, spellings in _OF_A_BODY.items()
        for spelling in spellings.split()
        for body in "12"
    },
    **dict.fromkeys(("approx", "waveform", "waveformapproximant", "cbcmodel"), "approximant"),
    **dict.fromkeys(("chi", "effectivespin"), "chi_eff"),
    **dict.fromkeys(("chiperp", "chiinplane"), "chi_p"),
    **{f"chi{body}{word}": f"chi{body}_in_plane" for body in "12" for word in ("p", "perp")},
    "lambdat": "lambda_tilde",
    **dict.fromkeys((WEIGHT, "weights"), WEIGHT),
    **dict.fromkeys(("redshift", "z", "redshiftz", "sourceredshift", "zsource"), "redshift"),
    **{name.replace("_", ""): name for name in (*DIRECTIONS, *COSINES, *SUMMARIES, *TEXT)},
}
SPELLINGS |= {
    spelling + unit: name for spelling, name in SPELLINGS.items() for unit in UNITS.get(name, ())
}


def _titles(bare_titles: str, numbers: Sequence[str] = "12") -> list[str]:
    return [title.format(number) for title in bare_titles.split() for number in numbers]


# These follow from the others, or change no match, so nothing is lost by passing over them.
HARMLESS = {
    "",
    *_titles("tau{}", "0123456789"),
    *_titles(
        "mchirp chirpmass mtotal totalmass eta q massratio ttotal duration templateduration hash "
        "templatehash id templateid index row maxmatches tc geocenttime geocentendtime tcogps "
        "tcogpsadd taper deltaf deltat"
    ),
}
# These change a waveform in a way that tbank does not follow, unless they are zero. The titles are
# those of PyCBC, Bilby, LAL's dictionary and the table `sim_cbc`, and the obvious ones of people.
_UNSUPPORTED = {
    "a spin whose body or direction is not named": _titles(
        "spin spinx spiny spinz primaryspin secondaryspin bhspin nsspin"
    ),
    "an eccentricity that tbank does not know by this name": _titles("e e0 e10 ecc10 fecc"),
    "a tidal term that tbank does not take": _titles(
        "lambda dquadmon{} quadmon{} lambdaoctu{} quadfmode{} octufmode{} tidaloctupolarlambda{} "
        "tidalhexadecapolarlambda{} tidalquadrupolarfmode{} tidaloctupolarfmode{} nltidesa{} "
        "nltidesf{} nltidesn{}"
    ),
    "a departure from general relativity": [
        *_titles("dchi{} dphi{} dalpha{} dbeta{} dsigma{} dxi{} alphappe{} betappe{}", "01234567"),
        *_titles("dchi{}l dphi{}l", "56"),
        *_titles("dchiminus{} alphappe betappe liv"),
        *_titles("domega{}0 dtau{}0", ("21", "22", "33", "44", "55")),
    ],
    "a choice of LAL's that tbank does not take": _titles(
        "frameaxis modeschoice sidebands sideband lscorr twistphenomhm phenomxphmtwistphenomhm "
        "finaltaper ffinalfunc modearrayjframe modesl0frame precmodes"
    ),
}
UNSUPPORTED = {title: kind for kind, titles in _UNSUPPORTED.items() for title in titles}
# These choose a variant of a model, and even 0 is a choice.
VARIANTS = _titles(
    "precversion phenomxprecversion finalspinmod phenomxpfinalspinmod convention "
    "phenomxpconvention expansionorder phenomxpexpansionorder transprecessionmethod "
    "phenomxhmreleaseversion inspiralversion mergerversion phaseref21 getideo gmtideo "
    "insampversion intampversion rdampversion insphaseversion intphaseversion rdphaseversion "
    "insamphmversion intamphmversion rdamphmversion insphasehmversion intphasehmversion "
    "rdphasehmversion insampfitsversion intampfitsversion rdampfitsversion"
)
UNSUPPORTED |= dict.fromkeys(VARIANTS, "a variant of the model, which tbank does not take")
SOURCE_FRAME = re.compile(r"source|src|rest|intrinsic")
DETECTOR_FRAME = re.compile(r"det|obs|(?<!un)(?<!not)(?<!non)redshifted")
# What is left of a mass's title without the words for its frame. It may end in its unit.
MASS = re.compile(r"(?:component)?m(?:ass)?([12])(?:m(?:sun|sol|o)|solarmass(?:es)?)?")
# What LAL's programs put after a model's name, for each of the phase's orders from 0.
PN_SUFFIXES = (
    *("newtonian", "oneHalfPN", "onePN", "onePointFivePN", "twoPN", "twoPointFivePN", "threePN"),
    *("threePointFivePN", "pseudoFourPN"),
)


@lru_cache(1024)  # a reader asks many times for each title
def bare(title: str) -> str:
    """The same for "mass1" and "Mass 1 (Msun)", and another for "m1_src" and "mass1 (source)"."""
    whole = title.lower().replace("χ", "chi").replace("λ", "lambda")
    name, letters = re.sub(r"[(\[].*|[\W_]", "", whole), re.sub(r"[\W_]", "", whole)
    if SOURCE_FRAME.search(letters) and not DETECTOR_FRAME.search(letters):
        for text in (name, letters):
            if mass := MASS.fullmatch(SOURCE_FRAME.sub("", text).replace("frame", "")):
                return f"srcmass{mass[1]}"
    return name


def meaning(title: str) -> str:
    """Our name for a column, or else its title."""
    return SPELLINGS.get(bare(title), title)


def unit(title: str) -> float:
    """What turns a column of angles into radians, or one of distances into Mpc."""
    units, words = UNITS.get(meaning(title), {}), title.lower().replace("°", " deg")
    last = "".join(re.findall(r"[a-z]+", words)[-1:])
    named = (size for name, size in units.items() if name == last)
    return next(named, 1.0)


def is_text(title: str) -> bool:
    return meaning(title) in TEXT


def is_read(title: str) -> bool:
    return bare(title) in SPELLINGS or bare(title) in UNSUPPORTED


def may_be_unset(title: str) -> bool:
    """Whether a row may have no number in this column."""
    optional = (*parameters.FREQUENCIES, *EXTRINSIC, *parameters.ORDERS)
    names = (*SUMMARIES, *(each.name for each in optional))
    return meaning(title) in names or bare(title) in UNSUPPORTED


def model_and_order(written: str) -> tuple[str, int]:
    """LAL's name for a model as a file gives it, and the phase's order or -1.

    sbank writes None for TaylorF2.
    """
    name = written.strip(" \t\0'").removesuffix("_INTERP")
    for order, suffix in enumerate(PN_SUFFIXES):
        if name.endswith(suffix):
            return name.removesuffix(suffix).strip(), order
    return INSPIRAL if name == "None" else name, -1


def model_name(written: str) -> str:
    return model_and_order(written)[0]
