// Zooms the timelines that timeline.c draws, and names the pause under the pointer.
'use strict';

/**
 * @typedef {object} Series The pauses of one kind and cause.
 * @property {SVGPathElement} path
 * @property {number[]} times Along the timeline, in nanoseconds or pauses.
 * @property {number[]} depths From 0 at the top to 1 at the bottom.
 */

/**
 * @typedef {object} Timeline The tracks that zoom together.
 * @property {HTMLElement} element
 * @property {boolean} isTimed
 * @property {number} span
 * @property {number} from The start of what is in view.
 * @property {number} to Its end.
 * @property {Track[]} tracks
 */

/**
 * @typedef {object} Track One run.
 * @property {HTMLElement} element
 * @property {HTMLElement} plot
 * @property {Series[]} series
 */

const PLOT_SIZE = 1000;
const GREATEST_ZOOM = 1e5;
const REACH_PX = 12;
const LEAST_DRAG_PX = 4;

/**
 * @param {Element} parent
 * @param {string} tag
 * @param {string} className
 * @param {string} text
 * @returns {HTMLElement}
 */
function append(parent, tag, className, text) {
    const child = parent.appendChild(document.createElement(tag));
    child.className = className;
    child.textContent = text;
    return child;
}

/**
 * @param {Element} parent
 * @param {string} selector
 * @returns {HTMLElement[]}
 */
function all(parent, selector) {
    return Array.from(parent.querySelectorAll(selector));
}

/**
 * Spells a time in the largest unit that `size` fills, to the nearest `precision`.
 * @param {number} ns
 * @param {number} size
 * @param {number} precision
 * @returns {string}
 */
function spellTime(ns, size, precision) {
    const power = Math.min(Math.max(Math.floor(Math.log10(size) / 3), 0), 3);
    const unit = 1000 ** power;
    const decimals = Math.min(Math.max(-Math.floor(Math.log10(precision / unit) + 1e-9), 0), 9);
    return `${(ns / unit).toFixed(decimals)} ${['ns', 'us', 'ms', 's'][power]}`;
}

/**
 * @param {Timeline} timeline
 * @param {Track} track
 * @param {number} at
 * @returns {string}
 */
function spellMoment(timeline, track, at) {
    const { unixMs, zone } = track.element.dataset;
    if (!timeline.isTimed) return `number ${Math.round(at)}`;
    if (!unixMs) return `at ${spellTime(at, 1e9, 1e6)}`;
    const local = new Date(Number(unixMs) + at / 1e6 + 1000 * Number(zone));
    return `at ${local.toISOString().replace('T', ' ').replace('Z', '')}`;
}

/**
 * @param {Timeline} timeline
 * @param {Track} track
 */
function drawAxis(timeline, track) {
    const width = timeline.to - timeline.from;
    const least = width / Math.max(track.plot.clientWidth / 90, 2);
    const decade = 10 ** Math.floor(Math.log10(least));
    const step = Math.max(decade * ([1, 2, 5].find((factor) => factor * decade >= least) || 10), 1);
    let grid = '';
    all(track.plot, '.x').forEach((label) => label.remove());
    for (let i = Math.ceil(timeline.from / step); i * step <= timeline.to; i++) {
        const place = (i * step - timeline.from) / width;
        const text = timeline.isTimed && i ? spellTime(i * step, timeline.to, step) : String(i * step);
        append(track.plot, 'span', 'x', text).style.left = `${100 * place}%`;
        grid += `M${PLOT_SIZE * place} 0V${PLOT_SIZE}`;
    }
    all(track.plot, '.upright')[0].setAttribute('d', grid);
}

/**
 * Brings a stretch into view, as far as the timeline's ends allow.
 * @param {Timeline} timeline
 * @param {number} from
 * @param {number} to
 */
function show(timeline, from, to) {
    const narrowest = Math.max(timeline.span / GREATEST_ZOOM, 2);
    const width = Math.min(Math.max(to - from, narrowest), timeline.span);
    timeline.from = Math.min(Math.max((from + to - width) / 2, 0), timeline.span - width);
    timeline.to = timeline.from + width;
    for (const track of timeline.tracks) {
        drawAxis(timeline, track);
        for (const { path, times, depths } of track.series) {
            const dots = times.map((at, i) => {
                const x = (PLOT_SIZE * (at - timeline.from)) / width;
                return x < 0 || x > PLOT_SIZE ? '' : `M${x.toFixed(1)} ${(PLOT_SIZE * depths[i]).toFixed(1)}h0`;
            });
            path.setAttribute('d', dots.join(''));
        }
    }
}

/**
 * @param {Timeline} timeline
 * @param {number} factor Below 1 to zoom in.
 * @param {number} anchor The time that stays in place.
 */
function zoom(timeline, factor, anchor) {
    show(timeline, anchor - (anchor - timeline.from) * factor, anchor + (timeline.to - anchor) * factor);
}

/**
 * @param {Timeline} timeline
 * @param {Track} track
 * @param {MouseEvent} event
 * @returns {number}
 */
function timeAt(timeline, track, event) {
    const box = track.plot.getBoundingClientRect();
    const place = Math.min(Math.max((event.clientX - box.left) / box.width, 0), 1);
    return timeline.from + place * (timeline.to - timeline.from);
}

/**
 * @param {Timeline} timeline
 * @param {Track} track
 * @param {MouseEvent} event
 * @returns {string} Empty if no pause is near.
 */
function describeNearest(timeline, track, event) {
    const box = track.plot.getBoundingClientRect();
    const scale = box.width / (timeline.to - timeline.from);
    let reach = REACH_PX;
    let text = '';
    for (const { path, times, depths } of track.series.filter((one) => !one.path.classList.contains('off'))) {
        for (let i = 0; i < times.length; i++) {
            const distance = Math.hypot(box.left + (times[i] - timeline.from) * scale - event.clientX,
                box.top + depths[i] * box.height - event.clientY);
            if (distance >= reach) continue;
            const { low, high } = timeline.element.dataset;
            const ns = Number(high) * (Number(low) / Number(high)) ** depths[i];
            const kind = all(track.element, `button[data-kind="${path.dataset.kind}"]`)[0].textContent;
            const length = `${depths[i] < 1 ? '' : 'up to '}${spellTime(ns, ns * 1.0005, ns / 99.95)}`;
            const cause = path.dataset.cause ? ` (${path.dataset.cause})` : '';
            reach = distance;
            text = `${length}: ${kind}${cause}, ${spellMoment(timeline, track, times[i])}`;
        }
    }
    return text;
}

/**
 * @param {Timeline} timeline
 * @param {Track} track
 */
function followPointer(timeline, track) {
    const { plot } = track;
    const tip = append(plot, 'output', 'tip', '');
    const band = append(plot, 'div', 'selection', '');
    /** @type {PointerEvent | null} */
    let press = null;
    const release = () => {
        press = null;
        band.style.width = '0';
    };
    /** @param {PointerEvent} event */
    const point = (event) => {
        const box = plot.getBoundingClientRect();
        const x = Math.min(Math.max(event.clientX - box.left, 0), box.width);
        if (press) {
            band.style.left = `${Math.min(x, press.clientX - box.left)}px`;
            band.style.width = `${Math.abs(x - press.clientX + box.left)}px`;
        }
        tip.textContent = press ? '' : describeNearest(timeline, track, event);
        tip.style.left = `${Math.max(Math.min(x + REACH_PX, box.width - tip.offsetWidth), 0)}px`;
        tip.style.top = `${event.clientY - box.top + REACH_PX}px`;
    };
    plot.addEventListener('pointermove', point);
    plot.addEventListener('pointercancel', release);
    plot.addEventListener('mouseleave', () => (tip.textContent = ''));
    plot.addEventListener('pointerdown', (event) => {
        press = event.button ? null : event;
        plot.setPointerCapture(event.pointerId);
    });
    plot.addEventListener('pointerup', (event) => {
        if (press && Math.abs(event.clientX - press.clientX) >= LEAST_DRAG_PX) {
            const ends = [timeAt(timeline, track, press), timeAt(timeline, track, event)];
            show(timeline, Math.min(...ends), Math.max(...ends));
        }
        release();
        point(event);
    });
    plot.addEventListener('dblclick', () => show(timeline, 0, timeline.span));
    plot.addEventListener('wheel', (event) => {
        if (!event.ctrlKey) return;
        event.preventDefault();
        zoom(timeline, event.deltaY < 0 ? 0.8 : 1.25, timeAt(timeline, track, event));
    }, { passive: false });
}

/**
 * @param {Timeline} timeline
 * @param {HTMLElement} element
 * @returns {Track}
 */
function readTrack(timeline, element) {
    const { width, height } = timeline.element.dataset;
    const dots = all(element, '.dots')[0];
    const series = Array.from(dots.querySelectorAll('path'), (path) => {
        const points = (path.getAttribute('d') || '').split('M').slice(1).map((dot) => dot.split(' '));
        return {
            path,
            times: points.map(([x]) => (parseInt(x, 10) / Number(width)) * timeline.span),
            depths: points.map(([, y]) => parseInt(y, 10) / Number(height)),
        };
    });
    dots.removeAttribute('transform');
    for (const button of all(element, 'button')) {
        button.addEventListener('click', () => {
            const isShown = button.getAttribute('aria-pressed') !== 'true';
            button.setAttribute('aria-pressed', String(isShown));
            for (const { path } of series.filter((one) => one.path.dataset.kind === button.dataset.kind))
                path.classList.toggle('off', !isShown);
        });
    }
    return { element, plot: all(element, '.plot')[0], series };
}

/** @param {Timeline} timeline */
function addControls(timeline) {
    const controls = append(all(timeline.element, 'header')[0], 'div', 'controls', '');
    const middle = () => (timeline.from + timeline.to) / 2;
    /** @type {[string, () => void][]} */
    const actions = [
        ['Zoom in', () => zoom(timeline, 0.5, middle())],
        ['Zoom out', () => zoom(timeline, 2, middle())],
        ['Earlier', () => show(timeline, 2 * timeline.from - middle(), middle())],
        ['Later', () => show(timeline, middle(), 2 * timeline.to - middle())],
        ['All', () => show(timeline, 0, timeline.span)],
    ];
    append(controls, 'span', 'faint', 'Drag to zoom');
    for (const [name, action] of actions) append(controls, 'button', '', name).addEventListener('click', action);
}

for (const element of all(document.body, '.timeline')) {
    const span = Number(element.dataset.span);
    /** @type {Timeline} */
    const timeline = { element, isTimed: element.dataset.unit === 'ns', span, from: 0, to: span, tracks: [] };
    timeline.tracks = all(element, '.track').map((track) => readTrack(timeline, track));
    timeline.tracks.forEach((track) => followPointer(timeline, track));
    addControls(timeline);
    show(timeline, 0, span);
}
