"""Storing, finding, loading and deleting models."""

import sys
from collections import defaultdict
from collections.abc import Sequence

import sqlalchemy as sa
from sqlalchemy.orm import Session

import lincde

from .. import caller
from ..context import Context
from ..errors import DamagedFileError, InvalidInputError, NotFoundError, UnavailableError
from ..ids import new_id
from ..model_cache import LoadedModel
from ..store.database import lock
from ..store.files import model_key
from ..store.in_use import refuse_if_needed
from ..store.pagination import PageRequest, paginate
from ..store.records import AliasRecord, ModelRecord, VersionCounter, now
from ..store.search import matching
from ..tables import Censoring, rules_for
from . import aliases, fingerprints, versions
from .description import describe
from .references import find_id, find_record, is_exact, is_visible
from .schemas import Model, ModelPage, ModelSummary


def stage_model(
    context: Context,
    data: bytes,
    *,
    dataset_id: str | None = None,
    job_id: str | None = None,
    parent_id: str | None = None,
) -> ModelRecord:
    """Check a model's file and store it. Clients see it once `register_model` is committed."""
    model = lincde.loads(data, max_bytes=context.settings.max_upload_bytes)
    record = ModelRecord(
        id=new_id("model"),
        created_at=now(),
        job_id=job_id,
        dataset_id=dataset_id,
        size_bytes=len(data),
        description={
            "targets": list(model.targets),
            "n_rows": model.report.n_rows,
            "n_features": len(model.features),
            "parent_id": parent_id,
        },
    )
    _check_description(record, model)
    if dataset_id is not None:
        inherited = parent_id and load_model(context, parent_id).fingerprints
        record.fingerprints = fingerprints.of_dataset(context, dataset_id, model, inherited or None)
    context.storage.put(model_key(record.id), data)
    return record


def register_model(session: Session, staged: ModelRecord, name: str | None) -> None:
    """Add a staged model in the caller's transaction, as the next version of `name`."""
    if name is not None:
        lock(session, f"model {name}")
        counter = session.get(VersionCounter, name) or VersionCounter(name=name, last_version=0)
        counter.last_version += 1
        session.add(counter)
        staged.name, staged.version = name, counter.last_version
    session.add(staged)


def import_model(context: Context, data: bytes, name: str | None) -> Model:
    """Store an exported file as a new model."""
    caller.require_own_name(name)
    staged = stage_model(context, data)
    with context.database.write() as session:
        register_model(session, staged, name)
    return get_model(context, staged.id)


def export_model(context: Context, reference: str) -> tuple[ModelRecord, bytes]:
    """A model's record and its file, which is checked so that a damaged one is not handed on."""
    with context.database.read() as session:
        record = find_record(session, reference)
    data = read_model_file(context, record.id)
    _open(record.id, data)
    return record, data


def list_models(
    context: Context,
    page: PageRequest,
    name: str | None,
    search: str | None = None,
    *,
    grouped: bool = False,
) -> ModelPage:
    """One page of models, newest first. If `grouped`, a name's newest version stands for all."""
    conditions = [matching(ModelRecord, search), *([versions.is_newest()] if grouped else [])]
    with context.database.read() as session:
        records, cursor = paginate(session, ModelRecord, page, is_visible(), *conditions, name=name)
        items = _summaries(session, records)
        if grouped:
            versions.add_earlier(session, items)
        return ModelPage(items=items, next_cursor=cursor)


def get_model(context: Context, reference: str) -> Model:
    """A model in full."""
    with context.database.read() as session:
        (summary,) = _summaries(session, [find_record(session, reference)])
    return describe(summary, _load(context, summary.id).model)


def delete_model(context: Context, reference: str, *, unless_aliased: bool = False) -> None:
    """Delete one version and the aliases that point at it; or refuse, if there are any."""
    with context.database.write(frees=True) as session:
        model_id = find_id(session, reference)
        if not is_exact(reference):
            name = reference.partition("@")[0]
            raise InvalidInputError(
                "version_required",
                f"Delete a model by its id or its version, such as {name}@1, not as {reference}.",
            )
        refuse_if_needed(session, model_id)
        lock(session, f"model {find_record(session, model_id).name}")
        if unless_aliased:
            aliases.refuse_if_aliased(session, model_id)
        aliases.remove_all(session, model_id)
        session.execute(sa.delete(ModelRecord).filter_by(id=model_id))
    context.models.discard(model_id)
    context.storage.remove(model_key(model_id))


def set_alias(
    context: Context, reference: str, alias: str, expected: int | None = None
) -> ModelSummary:
    """Point `name@alias` at a model, wherever it pointed before."""
    with context.database.write() as session:
        return _summaries(session, [aliases.point(session, reference, alias, expected)])[0]


def undo_alias(
    context: Context, reference: str, alias: str, expected: int | None = None
) -> ModelSummary:
    """Point `name@alias` where it pointed before its latest move."""
    with context.database.write() as session:
        return _summaries(session, [aliases.undo(session, reference, alias, expected)])[0]


def delete_alias(context: Context, reference: str, alias: str, expected: int | None = None) -> None:
    """Remove an alias from a model's name, whichever version it points at."""
    with context.database.write(frees=True) as session:
        aliases.remove(session, reference, alias, expected)


def resolve(context: Context, reference: str) -> str:
    """The id of the model that `reference` stands for now."""
    try:
        with context.database.read() as session:
            return find_id(session, reference)
    except NotFoundError:
        if deleted := context.models.find(reference):  # An outage must not bring it back.
            context.models.discard(deleted.id)
        raise


def load_model(context: Context, reference: str) -> LoadedModel:
    """The model that `reference` stands for now, ready to answer."""
    try:
        model_id = resolve(context, reference)
    except UnavailableError:
        if loaded := load_without_database(context, reference):
            return loaded
        raise
    return _load(context, model_id)


def load_without_database(context: Context, reference: str) -> LoadedModel | None:
    """Early in an outage, a loaded model by its id or version, neither of which can move."""
    if context.database.seconds_away < context.settings.database_grace_seconds:
        return context.models.find(reference)
    return None


def read_model_file(context: Context, model_id: str) -> bytes:
    """A stored model's bytes."""
    try:
        return context.storage.get(model_key(model_id))
    except DamagedFileError:
        resolve(context, model_id)  # A model deleted a moment ago is absent, not damaged.
        raise


def _load(context: Context, model_id: str) -> LoadedModel:
    def load() -> LoadedModel:
        with context.database.read() as session:
            record = find_record(session, model_id)
            hashes = session.scalar(sa.select(ModelRecord.fingerprints).filter_by(id=model_id))
        model = _open(model_id, read_model_file(context, model_id))
        rules = rules_for(model.features, model.metadata, model.targets)
        split = len(model.features)
        version = f"{record.name}@{record.version}" if record.name else None
        target_rules = {rule.name: rule for rule in rules[split:]}
        censoring = Censoring.stored_in(model.metadata)
        return LoadedModel(
            model_id,
            model,
            rules[:split],
            target_rules,
            version,
            censoring,
            record.dataset_id,
            hashes,
        )

    return context.models.get(model_id, load)


def _open(model_id: str, data: bytes) -> lincde.Model | lincde.JointModel:
    try:
        # The file passed the size limit of its day; a lower one now must not lock it away.
        return lincde.loads(data, max_bytes=sys.maxsize)
    except lincde.ArchiveError as error:
        raise DamagedFileError(
            "model_damaged", f"The stored file of {model_id} cannot be opened. {error.detail}"
        ) from error


def _check_description(record: ModelRecord, model: lincde.Model | lincde.JointModel) -> None:
    try:
        describe(_summary(record, []), model).model_dump_json()
    except ValueError as error:
        raise lincde.ArchiveError("invalid_model", "The model's report is malformed.") from error


def _summaries(session: Session, records: Sequence[ModelRecord]) -> list[ModelSummary]:
    names = defaultdict(list)
    pointing = AliasRecord.model_id.in_([record.id for record in records])
    for found in session.scalars(sa.select(AliasRecord).where(pointing)):
        names[found.model_id].append(found.alias)
    return [_summary(record, sorted(names[record.id])) for record in records]


def _summary(record: ModelRecord, alias_names: list[str]) -> ModelSummary:
    return ModelSummary(
        id=record.id,
        name=record.name,
        version=record.version,
        aliases=alias_names,
        size_bytes=record.size_bytes,
        dataset_id=record.dataset_id,
        job_id=record.job_id,
        created_at=record.created_at,
        **record.description,
    )
