"""The language server: the protocol's requests, answered from a `Workspace`."""

from __future__ import annotations

import asyncio
import os
import re
from importlib.metadata import version
from itertools import accumulate

from lsprotocol import types as lsp
from pygls import uris
from pygls.lsp.server import LanguageServer

from hilp.editor.analysis import Finding, cost_text
from hilp.editor.completion import suggestions
from hilp.editor.declarations import Definition, Range
from hilp.editor.names import Names
from hilp.editor.stated import LEVELS
from hilp.editor.tokens import Kind
from hilp.editor.workspace import Workspace

_QUIET_SECONDS = 0.15  # a file is checked once the typing has paused for this long
_LINE_END = re.compile(r"\r\n?|\n")

_AtPosition = lsp.HoverParams | lsp.DefinitionParams | lsp.ReferenceParams | lsp.CompletionParams

_SEVERITIES = {
    "error": lsp.DiagnosticSeverity.Error,
    "warning": lsp.DiagnosticSeverity.Warning,
    "note": lsp.DiagnosticSeverity.Information,
}
# Each role as the protocol knows it: in an outline, in a list of completions, and as a colour.
_ROLES = {
    "constant": ("Constant", "Constant", "enumMember"),
    "variable": ("Variable", "Variable", "variable"),
    "table": ("Array", "Variable", "variable"),
    "parameter": ("Variable", "Variable", "parameter"),
    "procedure": ("Function", "Function", "function"),
    "label": ("Key", "Reference", "function"),
    "type": ("Struct", "Struct", "type"),
    "member": ("EnumMember", "EnumMember", "enumMember"),
    "field": ("Field", "Field", "property"),
    "function": ("Function", "Function", "function"),
    "keyword": ("Key", "Keyword", "keyword"),
}
_COLOURS = {Kind.REGISTER: "macro", Kind.INSTRUCTION: "keyword", Kind.FIELD: "property"}
_COLOURS |= {Kind.NAME: "variable", Kind.LABEL: "function"}
_LEGEND = sorted(
    {*(_COLOURS.get(k, k.value) for k in Kind), *(role[2] for role in _ROLES.values())}
)


class HilpServer(LanguageServer):
    def __init__(self) -> None:
        # pygls also ends a line at a form feed, and would misplace a change to part of the text.
        whole_texts = lsp.TextDocumentSyncKind.Full
        super().__init__("hilp", version("hilp8080"), text_document_sync_kind=whole_texts)
        self.has_client = False
        self.files = Workspace()
        self._uris: dict[str, str] = {}
        self._lines: dict[str, list[str]] = {}  # of each open file, by its URI
        self._pending: asyncio.Task[None] | None = None

    def file_of(self, uri: str) -> str:
        """A buffer that has no file yet is taken to be HILP in the current folder."""
        file = uris.to_fs_path(uri) if uri.startswith("file:") else None
        self._uris[file := file or f"{uri.rpartition('/')[2]}.hilp"] = uri
        return file

    def changed(self, uri: str) -> None:
        text = self.workspace.get_text_document(uri).source
        self._lines[uri] = _LINE_END.split(text)
        self.files.edit(self.file_of(uri), text)
        self._check_soon()

    def closed(self, uri: str) -> None:
        self._lines.pop(uri, None)
        self.files.edit(self.file_of(uri), None)
        self._publish(uri, [])
        self._check_soon()

    def _check_soon(self) -> None:
        if self._pending:
            self._pending.cancel()
        self._pending = asyncio.create_task(self._check())

    async def _check(self) -> None:
        """The file that was edited last comes first."""
        await asyncio.sleep(_QUIET_SECONDS)
        for file in reversed(self.files.files):
            names, name = self.files.names(file)
            analysis = await asyncio.wrap_future(self.files.analysis(file))
            found = [f for f in analysis.findings if name in (names.file, f.place.file)]
            self._publish(self._uris[file], [self._diagnostic(each, names, name) for each in found])

    def _publish(self, uri: str, diagnostics: list[lsp.Diagnostic]) -> None:
        self.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(uri, diagnostics))

    def _diagnostic(self, finding: Finding, names: Names, file: str) -> lsp.Diagnostic:
        place, message, notes = finding.place, finding.message, finding.notes
        if place.file != file:  # show it at the INCLUDE line that leads there
            message = f"{os.path.basename(place.file)}:{place.line}: {message}"
            place, notes = (
                names.include_of(place.file, file) or Range(file, 1, 1, 1),
                (finding, *notes),
            )
        return lsp.Diagnostic(
            self.location(place).range,
            message,
            _SEVERITIES[finding.severity],
            source="hilp",
            related_information=[
                lsp.DiagnosticRelatedInformation(self.location(n.place), n.message) for n in notes
            ],
        )

    def at(self, request: _AtPosition) -> tuple[Names, str, int, int]:
        """The program's names, and the file, line and column that a request is about."""
        uri, line = request.text_document.uri, request.position.line + 1
        names, file = self.files.names(self.file_of(uri))
        wanted = request.position.character
        ends = accumulate(map(self._units, self._line(uri, line) or " " * min(wanted, 10_000)))
        return names, file, line, 1 + sum(end <= wanted for end in ends)

    def location(self, place: Range, last_line: int = 0) -> lsp.Location:
        """With `last_line`, the range is of whole lines."""
        file = os.path.abspath(place.file)
        uri = self._uris.get(place.file) or self._uris.get(file) or uris.from_fs_path(file) or ""
        if last_line:
            return lsp.Location(
                uri, lsp.Range(lsp.Position(place.line - 1, 0), lsp.Position(last_line, 0))
            )
        text = self._line(uri, place.line) or " " * place.end
        start, end = (lsp.Position(place.line - 1, self._units(text[: n - 1])) for n in place[2:])
        return lsp.Location(uri, lsp.Range(start, end))

    def _line(self, uri: str, number: int) -> str:
        """Empty if the file is not open."""
        return "".join(self._lines.get(uri, [])[number - 1 : number])

    def _units(self, text: str) -> int:
        """The text's length as the editor counts it, which is usually in UTF-16."""
        if text.isascii():
            return len(text)
        return int(self.workspace.position_codec.client_num_units(text))


server = HilpServer()


@server.feature(lsp.INITIALIZE)
def _initialise(request: lsp.InitializeParams) -> None:
    server.has_client, options = True, request.initialization_options
    if isinstance(options, dict):
        server.files.real = 32 if options.get("real") == 32 else 16
        levels = (each for each in LEVELS.values() if each == options.get("optimise"))
        server.files.optimise = next(levels, True)


@server.feature(lsp.TEXT_DOCUMENT_DID_OPEN)
def _opened(notice: lsp.DidOpenTextDocumentParams) -> None:
    server.changed(notice.text_document.uri)


@server.feature(lsp.TEXT_DOCUMENT_DID_CHANGE)
def _changed(notice: lsp.DidChangeTextDocumentParams) -> None:
    server.changed(notice.text_document.uri)


@server.feature(lsp.TEXT_DOCUMENT_DID_SAVE)
def _saved(notice: lsp.DidSaveTextDocumentParams) -> None:
    server.changed(notice.text_document.uri)


@server.feature(lsp.TEXT_DOCUMENT_DID_CLOSE)
def _closed(notice: lsp.DidCloseTextDocumentParams) -> None:
    server.closed(notice.text_document.uri)


@server.feature(lsp.TEXT_DOCUMENT_HOVER)
async def _hover(request: lsp.HoverParams) -> lsp.Hover | None:
    names, file, line, column = server.at(request)
    build = server.files.analysis(server.file_of(request.text_document.uri))
    analysis, parts = await asyncio.wrap_future(build), []
    if found := names.at(file, line, column):
        comment = re.sub(r"[^\w\s,.;:'=/]", r"\\\g<0>", found.comment)  # it is text, not Markdown
        parts = [f"````hilp\n{found.declaration}\n````", comment, ", ".join(analysis.facts(found))]
    if cost := analysis.line_costs.get((file, line)):
        parts.append(f"This line: {cost_text(cost)}")
    text = "\n\n".join(filter(None, parts))
    return lsp.Hover(lsp.MarkupContent(lsp.MarkupKind.Markdown, text)) if text else None


@server.feature(lsp.TEXT_DOCUMENT_DEFINITION)
def _definition(request: lsp.DefinitionParams) -> lsp.Location | None:
    names, file, line, column = server.at(request)
    if included := names.included_at(file, line, column):
        return server.location(Range(included, 1, 1, 1))
    found = names.at(file, line, column)
    return server.location(found.place) if found else None


@server.feature(lsp.TEXT_DOCUMENT_REFERENCES)
def _references(request: lsp.ReferenceParams) -> list[lsp.Location]:
    names, file, line, column = server.at(request)
    if not (found := names.at(file, line, column)):
        return []
    places = {found.place, *names.references(found)}
    places -= set() if request.context.include_declaration else {found.place}
    return [server.location(place) for place in sorted(places)]


@server.feature(lsp.TEXT_DOCUMENT_COMPLETION, lsp.CompletionOptions(trigger_characters=["."]))
def _completion(request: lsp.CompletionParams) -> list[lsp.CompletionItem]:
    names, file, line, column = server.at(request)
    return [
        lsp.CompletionItem(
            each.word,
            kind=lsp.CompletionItemKind[_ROLES[each.role][1]],
            detail=each.detail or None,
            documentation=each.comment or None,
            sort_text=f"{rank:05}",
        )
        for rank, each in enumerate(suggestions(names, file, line, column))
    ]


@server.feature(lsp.TEXT_DOCUMENT_DOCUMENT_SYMBOL)
def _outline(request: lsp.DocumentSymbolParams) -> list[lsp.DocumentSymbol]:
    names, file = server.files.names(server.file_of(request.text_document.uri))
    own = {d.place: d for d in names.definitions if d.place.file == file}.values()
    children: dict[Definition | None, list[Definition]] = {}
    for each in own:
        parent = each.parent if each.parent and each.parent.place.file == file else None
        children.setdefault(parent, []).append(each)

    def symbols(parent: Definition | None) -> list[lsp.DocumentSymbol]:
        return [
            lsp.DocumentSymbol(
                each.name,
                lsp.SymbolKind[_ROLES[each.role][0]],
                server.location(each.place, each.last_line).range,
                server.location(each.place).range,
                each.declaration,
                children=symbols(each),
            )
            for each in children.get(parent, ())
        ]

    return symbols(None)


@server.feature(lsp.TEXT_DOCUMENT_SEMANTIC_TOKENS_FULL, lsp.SemanticTokensLegend(_LEGEND, []))
def _colours(request: lsp.SemanticTokensParams) -> lsp.SemanticTokens:
    names, file = server.files.names(server.file_of(request.text_document.uri))
    data: list[int] = []
    line = column = 0  # of the token before, as the protocol gives each place relative to that
    for token in (token for tokens in names.tokens.get(file, ()) for token in tokens):
        place = Range(file, token.line, token.column, token.end)
        found, span = names.uses.get(place), server.location(place).range
        colour = _ROLES[found.role][2] if found else _COLOURS.get(token.kind, token.kind.value)
        start, length = span.start, span.end.character - span.start.character
        moved = start.character - (column if start.line == line else 0)
        data += [start.line - line, moved, length, _LEGEND.index(colour), 0]
        line, column = start.line, start.character
    return lsp.SemanticTokens(data)
