// Views describe what they show with h(), and patch() changes only what differs in the document, so focus, scrolling
// and typed text outlive an update. A string only ever becomes a text node or an attribute, never markup.

const drawn = new WeakMap();
const PROPERTIES = new Set(["value", "checked"]);

/**
 * Describe an element, as in h("td.number", {title: "…"}, "18.4"). Among the optional attributes, `key` identifies
 * it between siblings, `on…` are handlers, `created(element)` is called once, and `own(element)` takes over
 * its content.
 */
export function h(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  const given = content[0]?.constructor === Object && !content[0].selector ? content.shift() : {};
  const { key, created, own, ...attributes } = given;
  attributes.class = [...classes, attributes.class].filter(Boolean).join(" ") || null;
  return { selector, tag, key, created, own, attributes, content };
}

/** Make `parent` hold `content`: descriptions and strings, in arrays or not. `null` and `false` are left out. */
export function patch(parent, content) {
  if (!drawn.has(parent)) parent.replaceChildren();
  const before = drawn.get(parent) ?? new Map();
  const after = new Map();
  for (const [place, wanted] of placed(content, "")) {
    const name = wanted.selector ? `${wanted.selector} ${wanted.key ?? place}` : place;
    const identity = after.has(name) ? `${name} ${place}` : name;
    after.set(identity, { wanted, old: before.get(identity) });
    before.delete(identity);
  }
  for (const { node } of before.values()) node.remove();
  let next = parent.firstChild;
  for (const [identity, { wanted, old }] of after) {
    const node = old?.node ?? (wanted.selector ? document.createElement(wanted.tag) : document.createTextNode(""));
    if (node === next) next = next.nextSibling;
    else insert(parent, node, next);
    if (wanted.selector) update(node, wanted, old?.attributes ?? {});
    else if (node.data !== String(wanted)) node.data = wanted;
    if (!old) wanted.created?.(node);
    after.set(identity, { node, attributes: wanted.attributes });
  }
  drawn.set(parent, after);
}

// A place counts the gaps too, so that a part which comes and goes does not displace those after it.
function* placed(content, place) {
  if (Array.isArray(content)) {
    for (const [index, each] of content.entries()) yield* placed(each, `${place}/${index}`);
  } else if (content != null && content !== false && content !== "") {
    yield [place, content];
  }
}

function insert(parent, node, next) {
  const focused = node.contains(document.activeElement) ? document.activeElement : null;
  parent.insertBefore(node, next);
  focused?.focus({ preventScroll: true });
}

function update(element, { attributes, content, own }, old) {
  if (!own) patch(element, content);
  for (const name of Object.keys({ ...old, ...attributes })) {
    const value = attributes[name];
    if (value === old[name]) continue;
    if (name.startsWith("on")) element[name] = value ?? null;
    else if (PROPERTIES.has(name)) setProperty(element, name, value ?? "");
    else if (name === "style") element.style.cssText = value ?? "";
    else if (value == null || (value === false && !name.startsWith("aria-"))) element.removeAttribute(name);
    else element.setAttribute(name, value);
  }
  own?.(element);
}

// Writing a field's own value back would move the caret, and would wipe a number that is only half typed.
function setProperty(element, name, value) {
  if (element[name] !== value || element.tagName === "OPTION") element[name] = value;
}
