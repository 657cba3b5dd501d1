const caption = document.getElementById('byte-caption');
const pieces = [...(document.getElementById('byte-map')?.querySelectorAll('span') ?? [])];

/** @param {HTMLElement} chosen */
function light(chosen) {
  // A field that crosses records is in several pieces.
  for (const piece of pieces) piece.classList.toggle('lit', piece.dataset.field === chosen.dataset.field);
  if (caption) caption.textContent = chosen.title;
}

/** The map is one stop for the Tab key. @param {HTMLElement | undefined} stop */
function setTabStop(stop) {
  for (const piece of pieces) piece.tabIndex = piece === stop ? 0 : -1;
}

for (const [index, piece] of pieces.entries()) {
  piece.addEventListener('pointerenter', () => light(piece));
  piece.addEventListener('focus', () => {
    light(piece);
    setTabStop(piece);
  });
  piece.addEventListener('keydown', (event) => {
    const next = index + 1;
    const previous = index - 1;
    const moves = {
      ArrowRight: next,
      ArrowDown: next,
      ArrowLeft: previous,
      ArrowUp: previous,
      Home: 0,
      End: pieces.length - 1,
    };
    if (!(event.key in moves) || event.altKey || event.metaKey) return;
    event.preventDefault();
    pieces[moves[/** @type {keyof typeof moves} */ (event.key)]]?.focus();
  });
}

setTabStop(pieces[0]);
for (const id of ['byte-caption', 'byte-keys']) document.getElementById(id)?.removeAttribute('hidden');
