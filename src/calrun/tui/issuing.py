"""Issuing from the screen: ask what is lacking, show what will be issued, and issue it."""

import asyncio
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType

from calrun.errors import CalrunError
from calrun.store.database import Database
from calrun.tui.dialogues import Confirm, Dialogue, Message
from calrun.tui.logic.questions import Question
from calrun.tui.look import BAD, FAINT, WARN, sentence, verdict_mark, words
from calrun.tui.page import Page
from calrun.tui.questionnaire import Questionnaire

if TYPE_CHECKING:
    from calrun.certificates.model import Certificate
    from calrun.certificates.review import Finding
    from calrun.certificates.standing import Standing
    from calrun.tui.logic.issuing import Issuing, Proposal


class Approval(Dialogue[str]):
    """Enter does nothing, so that one pressed twice issues nothing."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "nothing", show=False),
        Binding("y", "accept", "Issue"),
        Binding("e", "edit", "Change details, set a due date"),
        Binding("escape,n", "cancel", "Cancel", key_display="Esc"),
    ]
    buttons = (("Issue", "accept"), ("Change", "edit"), ("Cancel", "cancel"))

    def action_accept(self) -> None:
        self.close("issue")

    def action_edit(self) -> None:
        self.close("edit")


def finding_line(finding: "Finding", *, named: bool = False) -> Text:
    said = str(finding) if named else f"{finding.heading}: {finding.message}"
    return words(said, BAD if finding.blocks else WARN)


def _row(label: str, *parts: object) -> Text:
    said = ", ".join(str(part).replace("\n", ", ") for part in parts if part)
    return Text.assemble((f"{label:<11}", FAINT), words(said))


def _summary(proposal: "Proposal", key_file: str) -> Iterator[Text]:
    """What is in doubt comes before what is usual, since the end may need scrolling."""
    certificates, first = proposal.certificates, proposal.certificates[0]
    yield words("An issued certificate cannot be changed, only replaced.", "bold")
    if first.simulated:
        yield words("The run was simulated, and the certificate will say so.", WARN)
    yield from (finding_line(x, named=len(certificates) > 1) for x in proposal.findings)
    yield Text()
    for each in certificates:
        item = each.item
        serial = item.serial and f"serial {item.serial}"
        yield _row("Item", item.id, serial, item.description or item.model)
        yield _row("Condition", item.condition)
        yield _row("Verdict") + (verdict_mark(each.verdict) if each.verdict else "none is stated")
    yield _row("Customer", first.customer.name, first.customer.address or first.customer.contact)
    if first.stated_conditions:
        yield _row("Room", first.stated_conditions)
    yield _row("Next due", first.due or "none is agreed")
    yield _row("Approver", first.by, first.role, key_file and f"signed with {key_file}")
    if first.amendment:
        yield _row("Replaces", first.replaces, first.reason)
        yield from (_row("Changes", each) for each in first.amendment.changes or ["nothing"])


class Clerk:
    """It works for the application, so that an issue is told even if its page has been closed."""

    def __init__(self, page: Page, db: Database, run_id: int) -> None:
        self._page, self._db, self._run_id = page, db, run_id

    async def _ask(
        self,
        title: str,
        text: str,
        questions: Sequence[Question],
        take: Callable[[Mapping[Question, str]], object],
    ) -> bool:
        return bool(await self._put(Questionnaire(title, text, questions, take)))

    async def _put(self, dialogue: Dialogue[str] | Dialogue[bool]) -> object:
        """The safe key may have brought up another screen meanwhile, which must stay in view."""
        if not self._page.is_attached or not self._page.is_active:
            return None
        self._page.app.clear_notifications()
        return await self._page.app.push_screen_wait(dialogue)

    def _begin(self, names: Sequence[str], replaces: str, key_file: str) -> "Issuing":
        from calrun.tui.logic.issuing import Issuing

        return Issuing(self._db, self._run_id, names, replaces, key_file)

    async def issue(self, names: Sequence[str], standings: Mapping[str, "Standing"]) -> None:
        choices, old = self._page.choices, standings.get(names[0])
        if replaces := old.number if old else "":
            text = (
                f"{names[0]} has certificate {replaces}, which cannot be changed. Issue another "
                "that replaces it? That will say what changed, and why."
            )
            if not await self._put(Confirm("Replace the certificate?", text, "danger")):
                return
        self._page.tell("Preparing the certificate.")
        work = await asyncio.to_thread(self._begin, names, replaces, choices.key_file)
        if questions := await asyncio.to_thread(work.of_the_laboratory):
            text = "Certificates need this. It is asked once, and kept in the laboratory file."
            if not await self._ask("Your laboratory", text, questions, work.enter_laboratory):
                return
        title = f"Certificate of {names[0]}" if len(names) == 1 else f"{len(names)} certificates"
        questions = await asyncio.to_thread(work.questions if replaces else work.unanswered)
        if questions and not await self._ask(title, "", questions, work.answer):
            return
        while True:
            proposal = await asyncio.to_thread(work.propose)
            summary = Text("\n").join(_summary(proposal, work.key_file))
            choice = await self._put(Approval(f"{title}: issue?", summary, "approval"))
            if choice is None:
                return
            if choice == "edit":
                await self._ask(title, "", await asyncio.to_thread(work.questions), work.answer)
                continue
            try:
                if await self._conclude(work, proposal):
                    choices.key_file = work.key_file
                    return
            except CalrunError as error:  # what was typed is kept, to be put right
                if not self._page.is_attached or not self._page.is_active:
                    raise
                refusal = Message("Nothing is issued", sentence(error), "danger")
                await self._page.app.push_screen_wait(refusal)

    async def _conclude(self, work: "Issuing", proposal: "Proposal") -> bool:
        blocking = [each for each in proposal.findings if each.blocks]
        reasons: dict[str, str] = {}
        if blocking and all(each.liftable for each in blocking):
            names = dict.fromkeys(each.uuc for each in blocking)
            if not await self._ask(
                "Issue despite the review?",
                "The certificate prints what the review found, and your reason.",
                [Question("override", "Reason", item=name) for name in names],
                lambda answers: reasons.update({x.item: text for x, text in answers.items()}),
            ):
                return False
        if await asyncio.to_thread(work.needs_password):
            asked = Question("password", "Password", secret=True)
            text = f"The key {work.key_file} is locked."
            if not await self._ask("Sign", text, [asked], lambda x: work.unlock(x[asked])):
                return False
        self._page.tell("Issuing.")
        said, problems = await asyncio.to_thread(_issue_and_write, work, reasons)
        if problems:
            self._page.app.push_screen(Message("Issued", "\n".join([said, *problems]), "danger"))
        else:
            self._page.tell(said)
        return True


def _issue_and_write(work: "Issuing", reasons: Mapping[str, str]) -> tuple[str, list[str]]:
    """In one go, so that closing the screen cannot come between the two."""
    issued: list[Certificate] = work.issue(reasons)
    paths, problems = [], []
    for each in issued:
        try:
            paths.append(work.write(each))
        except CalrunError as error:
            problems.append(f"{sentence(error)} Press c to write it elsewhere.")
    numbers = " to ".join(dict.fromkeys((issued[0].number, issued[-1].number)))
    where = "" if problems else f", in {paths[0] if len(paths) == 1 else paths[0].parent}"
    return f"Issued {numbers}{where}.", problems
