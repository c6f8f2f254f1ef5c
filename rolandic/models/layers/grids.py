"""Options that take one value, or a list for a grid search on the inner folds to choose from."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, Field

from rolandic.schema import Schema

Value = TypeVar("Value")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value,)


Grid = Annotated[tuple[Value, ...], Field(min_length=1, max_length=64), BeforeValidator(_listed)]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]


class ClassifierOptions(Schema):
    oversample: bool = False  # repeat trials of the rarer classes, after every split


class CspOptions(Schema):
    components: Grid[Annotated[int, Field(ge=1, le=512)]] = (4,)  # for each band
    covariance_shrinkage: Grid[Share] = (0.0,)


class LdaOptions(ClassifierOptions):
    shrinkage: Grid[Share | Literal["auto"]] = ("auto",)  # `auto` is Ledoit and Wolf's


class SvmOptions(ClassifierOptions):
    c: Grid[Positive] = (10.0,)
    gamma: Grid[Positive | Literal["scale"]] = ("scale",)  # `scale` is 1 / (features × their variance)
