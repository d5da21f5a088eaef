// Zooms the flame graph, and spells out the frame under the pointer.
'use strict';

for (const button of Array.from(document.querySelectorAll('.flame button'))) {
  const describe = () => {
    const detail = document.getElementById('detail');
    if (detail) detail.textContent = button.textContent;
  };
  button.addEventListener('pointerenter', describe);
  button.addEventListener('focus', describe);
  button.addEventListener('click', () => {
    for (const frame of Array.from(document.querySelectorAll('.zoomed'))) frame.classList.remove('zoomed');
    for (let frame = button.parentElement; frame && frame.matches('.flame div'); frame = frame.parentElement)
      frame.classList.add('zoomed');
  });
}
