"""Replacing a script's constants at their assignments, so that derived constants follow."""

from __future__ import annotations

import ast
from collections.abc import Collection

PARAMETERS = "__simsel_parameters__"


class Assignments(ast.NodeTransformer):
    """Lists what a script assigns, and rewrites the assignments to the `replaced` names.

    A name inside a class or function has that scope before it (`g.nurses`, `main.beds`), and
    `self.nurses` is named after its class.
    """

    def __init__(self, replaced: Collection[str] = ()) -> None:
        self.replaced = replaced
        self.assigned: set[str] = set()
        self.looped: set[str] = set()
        self._scopes: list[ast.ClassDef | ast.FunctionDef] = []

    def _visit_scope(self, node: ast.ClassDef | ast.FunctionDef) -> ast.AST:
        self._scopes.append(node)
        self.generic_visit(node)
        self._scopes.pop()
        return node

    visit_ClassDef = visit_FunctionDef = _visit_scope

    def visit_For(self, node: ast.For) -> ast.AST:
        self.looped.update(self._name(n) for n in ast.walk(node.target) if isinstance(n, ast.Name))
        return self.generic_visit(node)

    def _visit_assignment(self, node: ast.Assign | ast.AnnAssign) -> ast.AST | list[ast.AST]:
        if node.value is None:
            return node
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        # `n = n * 2` derives from the parameter rather than setting it.
        read = {ast.unparse(n) for n in ast.walk(node.value) if isinstance(n, _PLACES)}
        places = [p for target in targets for p in _places(target) if ast.unparse(p) not in read]
        self.assigned.update(map(self._name, places))
        hits = [place for place in places if self._name(place) in self.replaced]
        if hits and hits == targets[:1] == targets:
            node.value = self._lookup(hits[0])  # the old value may prompt or read a file
            return node
        return [
            node,
            *(ast.copy_location(ast.Assign([p], self._lookup(p)), node) for p in hits),
        ]

    visit_Assign = visit_AnnAssign = _visit_assignment

    def _lookup(self, place: ast.expr) -> ast.expr:
        table, key = ast.Name(PARAMETERS, ast.Load()), ast.Constant(self._name(place))
        return ast.copy_location(ast.Subscript(table, key, ast.Load()), place)

    def _name(self, place: ast.expr) -> str:
        text = ast.unparse(place)
        scopes = [scope.name for scope in self._scopes]
        if text.startswith("self."):
            return ".".join([*scopes[:-1], text.removeprefix("self.")])
        if isinstance(place, ast.Attribute) or not scopes:
            return text
        declared = (n.names for n in ast.walk(self._scopes[-1]) if isinstance(n, ast.Global))
        return text if any(text in names for names in declared) else ".".join([*scopes, text])


_PLACES = ast.Name | ast.Attribute


def _places(target: ast.expr) -> list[ast.expr]:
    if isinstance(target, ast.Tuple | ast.List):
        return [place for element in target.elts for place in _places(element)]
    return [target] if isinstance(target, _PLACES) else []
