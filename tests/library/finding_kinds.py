"""Finds every kind of finding that the source code can give, without running it.

Two searches are combined, so that a kind is seen however its finding is built:

1. Wherever a finding is built, the argument that gives its kind is followed back to string
   literals. This knows no name but `Finding`: subclasses and wrappers are discovered.
2. In every module that deals with findings, any hyphenated word is taken to be a kind, unless it
   is listed as something else. This catches the kinds that the first search cannot follow.
"""

import ast
import re

from credcore.methods import METHODS

SEVERITIES = {"critical", "warning", "note"}
NOT_KINDS = {
    *METHODS,
    "buhlmann-gisler",
    "collective-only",
    "own-only",
    "tariff-only",
    "current-rates",
}


def kinds_in(sources):
    """Return the kinds of finding in these texts of Python modules."""
    modules = [list(ast.walk(ast.parse(source))) for source in sources]
    classes, builders = _builders([node for nodes in modules for node in nodes])
    constants = [node for nodes in modules for node in nodes[0].body]
    kinds = set()
    for nodes in modules:
        given = [kind for node in nodes for kind in _kind_arguments(node, builders)]
        kinds |= {text for kind in given for text in _literals(kind, nodes, constants)}
        if given or any(_name(node) in classes for node in nodes):
            kinds |= _hyphenated(nodes) - NOT_KINDS
    return kinds


def _name(node):
    return getattr(node, "id", None) or getattr(node, "attr", None)


def _text(node):
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def _builders(nodes):
    """Return the classes of finding, and each builder's name with the place of its kind."""
    classes, builders, size = {"Finding"}, {("Finding", 1, "kind")}, 0
    definitions = {
        node: [inner for inner in ast.walk(node) if isinstance(inner, ast.Call | ast.Dict)]
        for node in nodes
        if isinstance(node, ast.ClassDef | ast.FunctionDef)
    }
    while size < (size := len(builders)):
        for node, calls in definitions.items():
            if isinstance(node, ast.FunctionDef):
                names = [arg.arg for arg in node.args.args if arg.arg not in ("self", "cls")]
                places = {name: place for place, name in enumerate(names)}
                places |= {arg.arg: None for arg in node.args.kwonlyargs}
                passed = (k for call in calls for k in _kind_arguments(call, builders))
                ours = {kind.id for kind in passed if isinstance(kind, ast.Name)} & places.keys()
                builders |= {(node.name, places[name], name) for name in ours}
            elif classes & set(map(_name, node.bases)):
                classes.add(node.name)
                builders.add((node.name, 1, "kind"))
    return classes, builders


def _kind_arguments(node, builders):
    """Return the expressions that give a kind, in a call or in a finding written as a dict."""
    if isinstance(node, ast.Dict):
        fields = dict(zip(map(_text, node.keys), node.values, strict=True))
        return [fields["kind"]] if {"kind", "severity"} <= fields.keys() else []
    found, called = [], _name(node.func) if isinstance(node, ast.Call) else None
    for name, place, keyword in builders if called else ():
        if name == called:
            found += [] if place is None else node.args[place : place + 1]
            found += [argument.value for argument in node.keywords if argument.arg == keyword]
    return found


def _literals(node, nodes, constants):
    """Return the strings that an expression can be. A computed one is returned as its source."""
    if isinstance(node, ast.JoinedStr | ast.BinOp):
        return {ast.unparse(node)}
    if isinstance(node, ast.IfExp):
        return _literals(node.body, nodes, constants) | _literals(node.orelse, nodes, constants)
    if not (name := _name(node)):
        # Two builders of one name may take the severity and the kind in different orders.
        return {_text(node)} - {None, ""} - SEVERITIES
    values = _assigned(name, constants if name.isupper() else nodes) + _from_tables(name, nodes)
    plain = (value for value in values if isinstance(value, ast.Constant | ast.IfExp))
    return {text for value in plain for text in _literals(value, nodes, constants)}


def _assigned(name, nodes):
    return [
        node.value
        for node in nodes
        if isinstance(node, ast.Assign | ast.AnnAssign)
        and name in map(_name, getattr(node, "targets", None) or [node.target])
    ]


def _from_tables(name, nodes):
    """Return the values that a variable takes in loops such as `for name, _ in TABLE.items()`."""

    def unpack(target, value):
        if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
            return [found for part in map(unpack, target.elts, value.elts) for found in part]
        return [value] if _name(target) == name else []

    found = []
    for loop in nodes:
        match loop:
            case ast.For(iter=ast.Call(func=ast.Attribute(value=ast.Name(id=table), attr="items"))):
                for rows in (one for one in _assigned(table, nodes) if isinstance(one, ast.Dict)):
                    for row in zip(rows.keys, rows.values, strict=True):
                        found += unpack(loop.target, ast.Tuple(list(row)))
    return found


def _hyphenated(nodes):
    """Return the hyphenated words in a module, except where they are only compared with."""
    compared = {side for node in nodes if isinstance(node, ast.Compare) for side in ast.walk(node)}
    texts = {_text(node) or "" for node in nodes if node not in compared}
    return {text for text in texts if re.fullmatch(r"[a-z]+(-[a-z]+)+", text)}
