// A run's page at work: after each change of a control, the parts that follow it are made again.
const part = (name) => document.querySelector(`[data-part="${name}"]`);
const paragraph = (text) => Kit.element("p", {}, Kit.words(text));

function doubtsOf(run) {
  const standing = part("warnings")?.textContent ?? "";
  const doubts = run.view.warnings.filter((text) => !standing.includes(text));
  const cells = [...glanceColumns(run).flat(), ...run.objectives.map((aim) => aim.cell)];
  if (!cells.every((cell) => run.view.hasErrors(keyOf(cell)))) {
    doubts.push(
      "Under these choices the page cannot work out errors, ties or close calls. " +
        "For those, save the choices and run mse report --choices.",
    );
  }
  return doubts;
}

// `first` is the table as the page opened, against which its changed rows are marked.
function showJudgements(run, first) {
  const { header, rows } = judgementsTable(run);
  const known = new Set(first.rows.map(String));
  const marked = rows.map((row) => (known.has(String(row)) ? row : [row[0], { text: row[1], mark: "moved" }]));
  Kit.table("judgements", { header, rows: marked });
}

// The table of ranks is the slowest to work out, so it waits until it is unfolded.
const ranksFold = part("ranks").closest("details");
let shown = null;

function showRanks() {
  if (shown && ranksFold.open) Kit.table("ranks", decisionTable(shown));
}

function show(run, first) {
  const changed = Kit.controls.changed().length > 0;
  document.body.classList.toggle("changed-page", changed);
  Kit.answer("answer", answerOf(run));
  part("doubts").replaceChildren(...doubtsOf(run).map(paragraph));
  Kit.table("glance", glanceTable(run));
  part("key").replaceChildren(paragraph(glanceNote(run)));
  shown = run;
  showRanks();
  showJudgements(run, first);
  labelControls(run);
  Kit.showOnly(run.procedures.length < RULES.size ? run.procedures : null);
  // The caption's share of failing fits is that of the opening weights.
  Kit.draw("trade_off", { ...tradeOff(run), caption: changed ? openingCaption.split(" ⚠")[0] : openingCaption });
}

// The switch of operating model goes where its charts begin.
const modelSwitch = document.querySelector(".switches");
if (modelSwitch) document.querySelector(".switched").closest("section").before(modelSwitch);
ranksFold.addEventListener("toggle", showRanks);
part("panel").firstElementChild.addEventListener("toggle", ({ target }) => document.body.classList.toggle("choosing", target.open));
document.addEventListener("printing", () => {
  document.body.classList.toggle("crowded", Boolean(part("glance").querySelector("tbody tr:nth-child(10)")));
});
const openingCaption = document.querySelector("[data-name=trade_off] figcaption").textContent;

RunStatistics.load(Kit.data.live).then((statistics) => {
  const opening = new Comparison(statistics.under({}), OPENING);
  const first = judgementsTable(opening);
  Kit.controls.listen((values, name) => {
    if (name?.startsWith("weight 0 ") && values.alone) Kit.controls.set("alone", "");
    const choices = choicesOf(Kit.controls.values());
    const view = statistics.under(choices);
    const faults = [...faultsOf(choices), ...view.faults];
    if (faults.length) Kit.controls.refuse(`${faults[0]} The page still shows the last choices that it could use.`);
    else show(new Comparison(view, choices), first);
  });
  Kit.controls.saveAs("choices.toml", choicesOf);
  glanceTable(opening); // so that the first change is as quick as the rest
  labelControls(opening);
  document.body.classList.add("live");
});
