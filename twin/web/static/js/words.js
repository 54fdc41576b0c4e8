// The API's names as words on the screen.

const SPELLINGS = { npsh: "NPSH", maop: "MAOP", mqtt: "MQTT" };

/** "npsh_margin" becomes "NPSH margin". */
export function words(name) {
  return name
    .split("_")
    .map((word) => SPELLINGS[word] ?? word)
    .join(" ");
}

export function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function label(name) {
  return capital(words(name));
}

export function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
