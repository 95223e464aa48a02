"""What `?` shows: the part about the screen in hand first."""

from rich.text import Text

from calrun.tui.look import BLUE, VIOLET

_TOPICS = {
    "Start": (
        ("1 2 3 4", "The tabs: start a run, past runs, the queue, what is due"),
        ("Enter", "Begin an order for the job, or set up the template"),
        ("o", "Open a job file from another folder"),
        ("m", "Change between the real and the simulated bench"),
        ("/", "Search runs by customer, serial, certificate, title or date"),
        ("r  p", "Resume the chosen run, or play it again"),
        ("u  d  x", "Move a queued job up or down, or remove it"),
        ("g", "Start the queue. It goes on without this screen"),
    ),
    "Order": (
        ("Enter", "Go to the next thing that a certificate needs"),
        ("Tab ↓ ↑", "Go from field to field"),
        ("PgUp PgDn", "The other items, if Items is above 1"),
        ("|", "Begins a new line in the customer's address"),
        ("F4  F5", "Change the bench; go on to the pre-flight"),
    ),
    "Bench": (
        ("F2", "Put one of this machine's serial ports in the address"),
        ("F3", "This instrument is set or read by hand; or back"),
        ("F4", "Type a reference's certificate"),
        ("F5", "Save the method and the bench, and go on"),
    ),
    "Pre-flight": (
        ("Enter", "Start the run. It goes on if this screen is closed"),
        ("r", "Read every instrument again"),
        ("m", "Change between the real and the simulated bench"),
        ("o", "Give the reason for going beyond a certificate"),
        ("b  c  e", "Change the bench; a certificate; open the editor at the line"),
    ),
    "Run": (
        ("s", "SAFE at once, no questions: vent or switch off, and pause"),
        ("p  g", "Pause with the source still on; go on, settling anew"),
        ("r", "Retake the last finished visit; its new readings count"),
        ("k", "Skip the point in this series"),
        ("d", "Drop the item that is chosen in the table (↑ ↓)"),
        ("n", "Add a note to the journal"),
        ("a", "Abort, and leave the bench safe. It can be resumed"),
        ("Enter", "Bring back a prompt that was put off"),
        ("v  u", "View the results so far; resume a stopped run"),
        ("+ - Space", "In a replay: faster, slower, hold"),
        ("Esc", "Leave this view. The run goes on"),
        ("So far", "Mean errors against the tolerance, without U"),
        ("▲ ▼", "Rising and falling series; the dots are the tolerance"),
    ),
    "Sheet": (
        ("Enter", "Store the reading, or say that an instruction is carried out"),
        ("Typing", "As on the display: 330.1 mV, 330.1, 2,001"),
        ("← ↑ ↓ →", "Go to an earlier cell. Type over it to correct it"),
        ("=", "Bring back what the cell holds, or held before a stop"),
        ("Esc", "Rub out the typing; go back to the next cell"),
        ("t", "Change between the sheet and the plots"),
        ("s p r …", "The run's keys work while the cell is empty"),
        ("! * ?", "Out of tolerance; corrected; typed before a stop"),
    ),
    "Results": (
        ("← →", "The next item, or its next table"),
        ("↑ ↓", "The point whose budget is shown; last, the whole range"),
        ("i  a", "Issue this item's certificate, or replace it; issue all"),
        ("b", "Write the label of an issued certificate"),
        ("c", "Write the certificate, or a draft: .pdf, .html, .xml or .xlsx"),
        ("f", "Read all that the review found, and the notes"),
        ("Change", "Today's figure less that of the item's last certificate"),
        ("U  k", "The expanded uncertainty, and its coverage factor"),
        ("uuc_…", "A term of the item itself, the unit under calibration (UUC)"),
        ("n", "The next item, by the same method"),
        ("l", "Open the run view, with the event log"),
    ),
    "Everywhere": (
        ("F9", "Make the bench safe, even from within a dialogue"),
        ("Tab  z", "Go to the next panel; fill the screen with it, and back"),
        ("Ctrl-Q", "Close the screen. No run is stopped"),
        ("Mouse", "Click a key in the footer, a row, a tab or a button"),
    ),
}


def help_text(first: str) -> Text:
    sections = []
    for topic in dict.fromkeys((first, "Everywhere", *_TOPICS)):
        rows = [Text.assemble((f"{keys:<10}", BLUE), what) for keys, what in _TOPICS[topic]]
        sections.append(Text("\n").join([Text(topic, f"bold {VIOLET}"), *rows]))
    return Text("\n\n").join(sections)
