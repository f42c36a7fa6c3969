"""The language server: the protocol's requests, answered from a `Workspace`."""

from __future__ import annotations

import asyncio
import os
import re
from importlib.metadata import version

from lsprotocol import types as lsp
from pygls import uris
from pygls.lsp.server import LanguageServer

from hilp.editor.analysis import Analysis, Finding, priced
from hilp.editor.completion import suggestions
from hilp.editor.declarations import Definition, Range
from hilp.editor.tokens import Kind
from hilp.editor.workspace import Workspace

_QUIET_SECONDS = 0.15  # a file is checked once the typing has paused for this long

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
        super().__init__("hilp", version("hilp8080"))
        self.files = Workspace()
        self._uris: dict[str, str] = {}
        self._pending: asyncio.TimerHandle | None = None

    def file_of(self, uri: str) -> str:
        """A buffer that has no file yet is taken to be HILP in the current folder."""
        file = uris.to_fs_path(uri) if uri.startswith("file:") else None
        self._uris[file := file or f"{uri.rpartition('/')[2]}.hilp"] = uri
        return file

    def changed(self, uri: str) -> None:
        self.files.edit(self.file_of(uri), self.workspace.get_text_document(uri).source)
        self.check_soon()

    def check_soon(self) -> None:
        if self._pending:
            self._pending.cancel()
        self._pending = asyncio.get_running_loop().call_later(_QUIET_SECONDS, self._check)

    def _check(self) -> None:
        for file in self.files.files:
            analysis, name = self.files.analysis(file)
            is_root = name == analysis.source.name
            found = [f for f in analysis.findings if is_root or f.place.file == name]
            self.publish(
                self._uris[file], [self._diagnostic(each, analysis, name) for each in found]
            )

    def publish(self, uri: str, diagnostics: list[lsp.Diagnostic]) -> None:
        self.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(uri, diagnostics))

    def _diagnostic(self, finding: Finding, analysis: Analysis, file: str) -> lsp.Diagnostic:
        place, message, notes = finding.place, finding.message, finding.notes
        if place.file != file:  # show it at the INCLUDE line that leads there
            lines = {path: at for at, path in analysis.names.includes.items() if at.file == file}
            message = f"{os.path.basename(place.file)}:{place.line}: {message}"
            place, notes = lines.get(place.file, Range(file, 1, 1, 1)), (finding, *notes)
        return lsp.Diagnostic(
            self.location(place).range,
            message,
            _SEVERITIES[finding.severity],
            source="hilp",
            related_information=[
                lsp.DiagnosticRelatedInformation(self.location(n.place), n.message) for n in notes
            ],
        )

    def at(self, request: _AtPosition) -> tuple[Analysis, str, int, int]:
        """The analysis, and the file, line and column that a request is about."""
        analysis, file = self.files.analysis(self.file_of(request.text_document.uri))
        document = self.workspace.get_text_document(request.text_document.uri)
        position = document.position_codec.position_from_client_units(
            document.lines, request.position
        )
        return analysis, file, request.position.line + 1, position.character + 1

    def location(self, place: Range, last_line: int = 0) -> lsp.Location:
        """With `last_line`, the range is of whole lines."""
        file = os.path.abspath(place.file)
        uri = self._uris.get(place.file) or self._uris.get(file) or uris.from_fs_path(file) or ""
        if last_line:
            return lsp.Location(
                uri, lsp.Range(lsp.Position(place.line - 1, 0), lsp.Position(last_line, 0))
            )
        is_open = uri in self.workspace.text_documents
        lines = self.workspace.get_text_document(uri).lines if is_open else []
        text = lines[place.line - 1] if place.line <= len(lines) else " " * place.end
        start, end = (lsp.Position(place.line - 1, self.units(text[: n - 1])) for n in place[2:])
        return lsp.Location(uri, lsp.Range(start, end))

    def units(self, text: str) -> int:
        """The text's length as the editor counts it, which is usually in UTF-16."""
        return int(self.workspace.position_codec.client_num_units(text))


server = HilpServer()


@server.feature(lsp.INITIALIZE)
def _initialise(request: lsp.InitializeParams) -> None:
    options = request.initialization_options
    if isinstance(options, dict):
        server.files.real = 32 if options.get("real") == 32 else 16
        server.files.optimise = options.get("optimise", True)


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
    server.files.edit(server.file_of(notice.text_document.uri), None)
    server.publish(notice.text_document.uri, [])
    server.check_soon()


@server.feature(lsp.TEXT_DOCUMENT_HOVER)
def _hover(request: lsp.HoverParams) -> lsp.Hover | None:
    analysis, file, line, column = server.at(request)
    parts = []
    if found := analysis.names.at(file, line, column):
        comment = re.sub(r"[^\w\s,.;:'=/]", r"\\\g<0>", found.comment)  # it is text, not Markdown
        parts = [f"````hilp\n{found.declaration}\n````", comment, ", ".join(analysis.facts(found))]
    if price := analysis.prices.get((file, line)):
        parts.append(f"This line: {priced(price)}")
    text = "\n\n".join(filter(None, parts))
    return lsp.Hover(lsp.MarkupContent(lsp.MarkupKind.Markdown, text)) if text else None


@server.feature(lsp.TEXT_DOCUMENT_DEFINITION)
def _definition(request: lsp.DefinitionParams) -> lsp.Location | None:
    analysis, file, line, column = server.at(request)
    if included := analysis.names.included_at(file, line, column):
        return server.location(Range(included, 1, 1, 1))
    found = analysis.names.at(file, line, column)
    return server.location(found.place) if found else None


@server.feature(lsp.TEXT_DOCUMENT_REFERENCES)
def _references(request: lsp.ReferenceParams) -> list[lsp.Location]:
    analysis, file, line, column = server.at(request)
    if not (found := analysis.names.at(file, line, column)):
        return []
    places = {found.place, *analysis.names.references(found)}
    places -= set() if request.context.include_declaration else {found.place}
    return [server.location(place) for place in sorted(places)]


@server.feature(lsp.TEXT_DOCUMENT_COMPLETION, lsp.CompletionOptions(trigger_characters=["."]))
def _completion(request: lsp.CompletionParams) -> list[lsp.CompletionItem]:
    analysis, file, line, column = server.at(request)
    return [
        lsp.CompletionItem(
            each.word,
            kind=lsp.CompletionItemKind[_ROLES[each.role][1]],
            detail=each.detail or None,
            documentation=each.comment or None,
            sort_text=f"{rank:05}",
        )
        for rank, each in enumerate(
            suggestions(analysis.names, file, line, column, server.files.real)
        )
    ]


@server.feature(lsp.TEXT_DOCUMENT_DOCUMENT_SYMBOL)
def _outline(request: lsp.DocumentSymbolParams) -> list[lsp.DocumentSymbol]:
    analysis, file = server.files.analysis(server.file_of(request.text_document.uri))
    own = {d.place: d for d in analysis.names.definitions if d.place.file == file}.values()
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
    analysis, file = server.files.analysis(server.file_of(request.text_document.uri))
    data: list[int] = []
    line = column = 0  # of the token before, as the protocol gives each place relative to that
    for token in (token for tokens in analysis.names.tokens.get(file, ()) for token in tokens):
        place = Range(file, token.line, token.column, token.end)
        found, span = analysis.names.uses.get(place), server.location(place).range
        colour = _ROLES[found.role][2] if found else _COLOURS.get(token.kind, token.kind.value)
        start, length = span.start, span.end.character - span.start.character
        moved = start.character - (column if start.line == line else 0)
        data += [start.line - line, moved, length, _LEGEND.index(colour), 0]
        line, column = start.line, start.character
    return lsp.SemanticTokens(data)
