// Current browsers open a fold for a link into it, and for print, by themselves. This does it for the others.

function openTarget() {
  const target = document.getElementById(location.hash.slice(1));
  const fold = target?.closest('details');
  if (!fold || fold.open) return;
  fold.open = true;
  target?.scrollIntoView();
}

addEventListener('hashchange', openTarget);
openTarget();

addEventListener('beforeprint', () => {
  const closed = [...document.querySelectorAll('details')].filter((fold) => !fold.open);
  for (const fold of closed) fold.open = true;
  const restore = () => {
    for (const fold of closed) fold.open = false;
  };
  addEventListener('afterprint', restore, { once: true });
});
