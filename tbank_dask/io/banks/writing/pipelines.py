"""Which search pipelines cannot take a bank, by the models that PyCBC 2.11 and SGNL 0.2 know."""

from collections.abc import Sequence

from tbank_dask.io.banks.labels import repeats
from tbank_dask.io.banks.writing.outgoing import distinct
from tbank_dask.physics.binaries.durations import BY_SERIES, HIGHEST_MODE, TABULATED
from tbank_dask.physics.binaries.table import PARAMETERS
from tbank_dask.physics.models.library import libraries
from tbank_dask.physics.models.names import INSPIRAL, lal_models
from tbank_dask.records import Templates

INSPIRAL_PROGRAM, COMPRESS, LIVE, SGNL = PIPELINES = (
    "pycbc_inspiral",
    "pycbc_compress_bank",
    "PyCBC Live",
    "SGNL",
)
# PyCBC can estimate how long these last, before it makes them.
PYCBC_LENGTHS = frozenset(
    (
        *(*BY_SERIES, *HIGHEST_MODE, *TABULATED),
        *("IMRPhenomC", "IMRPhenomD", "IMRPhenomPv2", "IMRPhenomD_NRTidal", "IMRPhenomPv2_NRTidal"),
    )
)
SGNL_MODELS = frozenset(
    (
        *("IMRPhenomC", "IMRPhenomD", "SEOBNRv4_ROM", "SEOBNRv2_ROM_DoubleSpin", "EOBNRv2"),
        *("TaylorF2", "TaylorF2RedSpin", "TaylorF2RedSpinTidal"),
        *("TaylorT1", "TaylorT2", "TaylorT3", "TaylorT4"),
    )
)
EARLY_WARNING = "PreTaylorF2"  # PyCBC's own name for TaylorF2 that ends early
SINGLE_PRECISION = "SPAtmplt"  # pycbc_compress_bank works in double precision


def refusing(model: str) -> list[str]:
    """Those of `PIPELINES` that stop at a template of this model."""
    name = model.removesuffix("_INTERP")
    if name == SINGLE_PRECISION:
        refuse = [COMPRESS]
    elif name in PYCBC_LENGTHS:
        refuse = []
    elif name not in lal_models():
        refuse = [INSPIRAL_PROGRAM, COMPRESS, LIVE]
    else:  # a waveform made in the time domain shows its own length
        refuse = [COMPRESS, LIVE] if _in_frequency_domain(name) else [LIVE]
    return refuse if name in (*SGNL_MODELS, EARLY_WARNING) else [*refuse, SGNL]


def pipeline_notes(templates: Templates, *, chosen: bool) -> list[str]:
    """One note with the remedy, or none if all can take these templates, which name their models.

    Nothing is said against a model that was not `chosen`: each default is the most widely taken.
    """
    names, sentences = distinct(templates.approximant), []
    refused = [name for name in names if name != SINGLE_PRECISION and refusing(name)]
    if chosen and refused:
        sentences += _refusal(refused, templates.further)
    elif chosen and templates.further:
        sentences.append(f"{SGNL} cannot take {_listed(templates.further)}; PyCBC can.")
    if SINGLE_PRECISION in names:
        sentences.append(
            f"{COMPRESS} takes {SINGLE_PRECISION} only with --approximant and --do-not-compress "
            f"{SINGLE_PRECISION}, and {SGNL} only by the name {INSPIRAL}."
        )
    if not any(LIVE in refusing(name) for name in names) and (alike := _alike(templates)):
        sentences.append(
            f"{LIVE} tells templates apart by masses and spins alone, which {alike:,} of these "
            "repeat. Leave those out for it; pycbc_inspiral takes them all."
        )
    return [" ".join(sentences)] if sentences else []


def _refusal(names: Sequence[str], further: Sequence[str]) -> list[str]:
    found = {pipeline for name in names for pipeline in refusing(name)}
    fault = f"{_listed([each for each in PIPELINES if each in found])} cannot take "
    fault += _listed(names, "or")
    if INSPIRAL_PROGRAM in found:
        return [f"{fault}.", "Give PyCBC the model as a waveform plug-in, with its length in time."]
    if COMPRESS in found:
        fault += f", and {INSPIRAL_PROGRAM} gives its triggers no duration"
    if "eccentricity" in further:
        remedy = f"Filter with {INSPIRAL_PROGRAM}, and take the durations from the bank file."
    elif not further:
        remedy = "For a bank that all take, build with --approximant IMRPhenomD."
    elif found == {SGNL}:
        remedy = "It has no tides; search with PyCBC."
    else:
        remedy = (
            f"For tides in all of PyCBC, build with --approximant {INSPIRAL} or IMRPhenomD_NRTidal."
        )
    return [f"{fault}.", remedy]


def _alike(templates: Templates) -> int:
    """How many templates have the masses and spins of another with a lower id."""
    columns = [templates.column(name) for name in PARAMETERS]
    return len(repeats(columns, templates.template_id)[0])


def _in_frequency_domain(name: str) -> bool:
    simulation = libraries()[1]
    number = simulation.GetApproximantFromString(name)
    return bool(simulation.SimInspiralImplementedFDApproximants(number))


def _listed(words: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
