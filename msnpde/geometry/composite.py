"""Values that are made of others of their kind, in chains too long for Python's call stack."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from typing import Any, ClassVar, Self, TypeVar

Node = TypeVar("Node")
# A leaf, or a composite's class and attributes, with the numbers of earlier steps for operands.
Step = tuple[type["Composite"] | None, Any]

# An operand that took more operations than this is abridged in messages.
_MOST_SHOWN = 12


def postorder(root: Node, children: Callable[[Node], Sequence[Node]]) -> Iterator[Node]:
    """Each distinct node after its children, from left to right, without recursion."""
    seen, stack = {id(root)}, [(root, iter(children(root)))]
    while stack:
        for child in stack[-1][1]:
            if id(child) not in seen:
                seen.add(id(child))
                stack.append((child, iter(children(child))))
                break
        else:
            yield stack.pop()[0]


def operands(node: Any) -> tuple[Any, ...]:
    """What a composite is made of; nothing, for a leaf."""
    names = node._operand_names if isinstance(node, Composite) else ()
    return tuple(getattr(node, name) for name in names)


def operation_count(node: Any) -> int:
    """How many operations it takes to make `node` from leaves."""
    return node._count if isinstance(node, Composite) else 0


def abridged(node: Any) -> str:
    """The text of an operand; of a long one, its first leaf and its length."""
    count = operation_count(node)
    if count <= _MOST_SHOWN:
        return repr(node)
    while isinstance(node, Composite):
        node = operands(node)[0]
    return f"<{node!r} and {count:,} operations>"


class Composite:
    """A frozen dataclass, with ``eq=False``, that compares, hashes and pickles without recursion.

    `_operand_names` are the fields that may hold other composites.
    """

    _operand_names: ClassVar[tuple[str, ...]]
    _count: int
    _hash: int

    def __post_init__(self) -> None:
        parts = operands(self)
        vars(self).update(
            _count=1 + sum(map(operation_count, parts)), _hash=hash((*self._label(), *parts))
        )

    def _attributes(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def _label(self) -> list[Any]:
        """All that tells the value from another with the same operands."""
        own = [v for name, v in self._attributes().items() if name not in self._operand_names]
        return [type(self), *own]

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Composite):
            return NotImplemented
        pending: list[tuple[Any, Any]] = [(self, other)]
        while pending:
            first, second = pending.pop()
            if first is second:
                continue
            if not (isinstance(first, Composite) and isinstance(second, Composite)):
                if first != second:
                    return False
            elif first._hash != second._hash or first._label() != second._label():
                return False
            else:
                pending.extend(zip(operands(first), operands(second), strict=True))
        return True

    def __reduce__(self) -> tuple[Any, ...]:
        steps: list[Step] = []
        numbers: dict[int, int] = {}
        for node in postorder(self, operands):
            numbers[id(node)] = len(steps)
            if isinstance(node, Composite):
                links = {name: numbers[id(getattr(node, name))] for name in node._operand_names}
                steps.append((type(node), node._attributes() | links))
            else:
                steps.append((None, node))
        return _rebuild, (steps,)

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def _rebuild(steps: list[Step]) -> Any:
    nodes: list[Any] = []
    for kind, state in steps:
        node = state
        if kind is not None:
            node = object.__new__(kind)
            vars(node).update(state, **{name: nodes[state[name]] for name in kind._operand_names})
            node.__post_init__()
        nodes.append(node)
    return nodes[-1]
