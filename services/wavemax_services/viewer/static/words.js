// Numbers and sentences as the page writes them.

// Two digits of exponent, as in the captions and on the command line.
export const scientific = (value) => (value === null ? "unknown" : value.toExponential(1).replace(/(?<=[+-])\d$/, "0$&"));
export const rounded = (value, unit) => (value === null ? "–" : `${value.toFixed(value < 10 ? 1 : 0)} ${unit}`);
export const duration = (ms) => (ms >= 1e4 ? rounded(ms / 1e3, "s") : rounded(ms, "ms"));

const sentence = (text) => text[0].toUpperCase() + text.slice(1).replace(/\.?$/, ".");
export const sentences = (texts) => texts.filter(Boolean).map(sentence).join(" ");
const quoted = (names) => names.map((name) => `“${name}”`).join(", ");

// What the list of streams lacks.
export function aboutList({ streams, left_out: leftOut, unheard, suggestions }) {
  return sentences([
    leftOut.count > 0 && `${streams.length} of ${streams.length + leftOut.count} streams are listed, with failures first`,
    leftOut.failed > 0 && `${leftOut.failed} of the others failed a limit too`,
    leftOut.count > 0 && "Give --stream to choose among them",
    unheard.length > 0 && `No result has come from ${quoted(unheard)}: check the name given to --stream`,
    unheard.length > 0 && suggestions.length > 0 && `The pipeline has ${quoted(suggestions)}`,
  ]);
}

// Why the stream in the page's address is not shown.
export function aboutAbsence({ label, followed, left_out: leftOut }) {
  if (!followed) return `This viewer does not follow ${quoted([label])}: give it to --stream, or choose another stream.`;
  if (leftOut) return `${quoted([label])} is not among the listed streams. It will be shown with its next result.`;
  return `No result has come from ${quoted([label])}. Wait for it, or choose another stream.`;
}
