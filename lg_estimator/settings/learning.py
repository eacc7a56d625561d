"""Checks of `learn`."""

from collections.abc import Collection, Iterator, Sequence

from lg_estimator.errors import suggest
from lg_estimator.learning.blocks import NOISE, NOTHING, WORDS
from lg_estimator.learning.slots import laid_out
from lg_estimator.models import Feed, Model


def learning_mistakes(asked: Sequence[str], learnable: Collection[str]) -> Iterator[str]:
    known = {*WORDS, *learnable, NOTHING}
    yield from (f"learn: '{word}' is no error; {suggest(word, known)}" for word in asked if word not in known)
    if NOTHING in asked and len(asked) > 1:
        yield f"learn: '{NOTHING}' cannot be combined with others."


def learning_warnings(model: Model, feeds: Sequence[Feed], asked: Sequence[Sequence[str]]) -> Iterator[str]:
    """`asked` has each feed's `learn`. These are no mistakes, so that a change of model takes one line."""
    if not any(asked):
        return
    learnt = {(slot.sensor, slot.block.name) for slot in laid_out(model, feeds)[1] if slot.is_learnt}
    for feed, words in zip(feeds, asked, strict=True):
        for word in words:
            if word in (NOISE, NOTHING) or (feed.name, word) in learnt:
                continue
            if word not in feed.learns:
                cause = "nothing that this sensor fuses has that error"
            elif feed.name in model.drivers and len(model.drivers) > 1:
                cause = "it drives the model together with another"
            else:
                cause = "no other sensor reveals it in this model"
            yield f"sensors.{feed.name}.learn: {word} has no effect, since {cause}."
