"""What each module of the project really imports, worked out from its syntax tree."""

import ast
from importlib.util import resolve_name

COMPUTED = "a computed name"
"""Stands for an import whose target is known only when it runs."""


def read_sources(root):
    """Each module's path below the project's root, with its text."""
    packages = (path.parent for path in root.glob("*/__init__.py"))
    paths = (path for package in packages for path in package.rglob("*.py"))
    return {path.relative_to(root).as_posix(): path.read_text() for path in paths}


class ImportGraph:
    def __init__(self, sources):
        self._uses, self._bound, self._stars = {}, {}, {}
        for path, text in sources.items():
            self._read(path, text)

    @property
    def modules(self):
        return sorted(self._uses)

    def with_file(self, path, text):
        """The graph as it would be with one more file."""
        graph = ImportGraph({})
        vars(graph).update({name: dict(table) for name, table in vars(self).items()})
        graph._read(path, text)
        return graph

    def imports(self, module):
        """The libraries and modules that it names, and our modules that those only re-export."""
        ours = {name for name in self._uses[module] if name.partition(".")[0] == "coopradio"}
        libraries = {name.partition(".")[0] for name in self._uses[module] - ours}
        return libraries.union(*(self._resolve(name, set()) for name in ours))

    def _read(self, path, text):
        parts = ["coopradio", *path.removesuffix(".py").split("/")]
        module, package = ".".join(parts).removesuffix(".__init__"), ".".join(parts[:-1])
        nodes, uses, bound, stars = list(ast.walk(ast.parse(text))), set(), {}, []
        for node in nodes:
            if isinstance(node, ast.Import):
                for alias in node.names:
                    top = alias.name.partition(".")[0]
                    uses.add(alias.name)
                    bound[alias.asname or top] = alias.name if alias.asname else top
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                for alias in node.names:
                    uses.add(f"{base}.{alias.name}")
                    bound[alias.asname or alias.name] = f"{base}.{alias.name}"
                    stars += [base] * (alias.name == "*")
        for node in nodes:
            if isinstance(node, ast.Attribute) and (name := _dotted(node, bound)):
                uses.add(name)
            elif isinstance(node, ast.Call) and _imports_by_name(node, bound):
                name = getattr(node.args[0], "value", None) if node.args else None
                plain = isinstance(name, str) and not name.startswith(".")
                uses.add(name if plain and len(node.args + node.keywords) == 1 else COMPUTED)
        self._uses[module], self._bound[module], self._stars[module] = uses, bound, stars

    def _resolve(self, name, seen):
        parts = name.split(".")
        depth = len(parts)
        while depth and ".".join(parts[:depth]) not in self._uses:
            depth -= 1
        if name in seen or not depth:
            return set()
        seen.add(name)
        module, rest = ".".join(parts[:depth]), parts[depth:]
        bound, origins = self._bound[module], []
        if rest == ["*"]:
            origins = list(bound.values())
        elif rest and rest[0] in bound:
            origins = [".".join([bound[rest[0]], *rest[1:]])]
        elif rest:
            origins = [".".join([star, *rest]) for star in self._stars[module]]
        return {module}.union(*(self._resolve(origin, seen) for origin in origins))


def _dotted(node, bound):
    """The full name of `a.b.c`, if `a` was imported."""
    if isinstance(node, ast.Attribute):
        return (base := _dotted(node.value, bound)) and f"{base}.{node.attr}"
    return bound.get(node.id) if isinstance(node, ast.Name) else None


def _imports_by_name(call, bound):
    name = _dotted(call.func, bound) or getattr(call.func, "id", "")
    return name.rpartition(".")[2] in ("import_module", "__import__")
