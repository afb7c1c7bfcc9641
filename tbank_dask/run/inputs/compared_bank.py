"""The second bank of a check, judged on the same signals as the first."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from tbank_dask.coverage.whole_signals import with_starts
from tbank_dask.io.banks.reading.readers import BankFile
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import ECCENTRIC, INSPIRAL
from tbank_dask.physics.signal_physics import starts_late
from tbank_dask.run.inputs import models
from tbank_dask.run.inputs.given_bank import BankOrPath, given_bank, opened
from tbank_dask.run.inputs.recorded import (
    column_notes,
)
from tbank_dask.run.sampled_banks.kinds import check_filtered, filtered
from tbank_dask.settings import Settings, setting


class OtherBank(NamedTuple):
    """The bank to compare. It brings its templates and their model, and no other settings."""

    name: str
    templates: Binaries
    made_with: str | None
    file: BankFile | None
    filter: str | None
    notes: list[str]

    @property
    def model(self) -> str:
        """Its commonest, or the usual one for such templates."""
        return models.choose_model(self.templates, {}, self.made_with)[0]

    def is_plain(self, values: Mapping[str, Any]) -> bool:
        late = starts_late(self.templates, setting("f_low", values.get("f_low"))).any()
        merges = models.merges(self.made_with or INSPIRAL)
        return not (late or merges) and models.is_plain(self.templates, values)

    def judged_by(
        self, settings: Settings, model: str | None, given: Mapping[str, Any]
    ) -> tuple[Binaries, list[str]]:
        """The templates, and notes. `model` is that of the first bank."""
        notes = self.notes + ([] if self.file is None else column_notes(self.name, self.file))
        if settings.model is None:
            return self.templates, notes
        if self.filter or settings.filter:  # so the first bank's model is no guide
            templates, said = self._by_its_own_model(settings)
            return templates, notes + said
        own = given.get("approximant") or self.made_with
        default = own or (ECCENTRIC if self.templates.has("eccentricity") else model)
        default = default or settings.model
        if own is None and "" in self.templates.approximant:
            notes.append(f"{self.name} names no model, so its templates are {default}.")
        if default == settings.model:
            templates = self.templates
        else:
            templates = models.named(self.templates, default, settings.f_low)
        templates, of_orbit = models.with_reference_frequency(templates, settings, self.name)
        notes += of_orbit
        models.check_named_models(templates, self.name, "Give its templates another model.")
        models.check_effects(templates, default, self.name)
        if self.file is not None:
            models.check_face_on(self.file, templates, default, self.name)
        return templates, notes

    def _by_its_own_model(self, settings: Settings) -> tuple[Binaries, list[str]]:
        model = self.model
        templates = models.named(self.templates, self.made_with or model, settings.f_low)
        templates, notes = models.with_reference_frequency(templates, settings, self.name)
        check_filtered(templates, self.filter, model, self.name)
        if self.made_with is None and "" in self.templates.approximant:
            notes.append(f"{self.name} names no model, so its templates are {model}.")
        return templates, notes


def other_bank(bank: BankOrPath, values: Mapping[str, Any], given: Mapping[str, Any]) -> OtherBank:
    """`values` are the check's settings, of which the user's own are `given`."""
    other = given_bank(opened(bank, None), "The other bank", values)
    templates, kind, notes = filtered(other, given, overriding=False)
    if other.built is not None:
        templates = with_starts(templates, other.built.settings)
    return OtherBank(other.name, templates, other.made_with, other.file, kind, notes)
