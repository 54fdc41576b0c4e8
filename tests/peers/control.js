// Answers each line of JSON on standard input, [command, ...arguments], with a line that starts with ANSWER.
const readline = require("readline");

module.exports = async function serve(commands) {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const [command, ...args] = JSON.parse(line);
    let answer;
    try {
      answer = { result: (await commands[command](...args)) ?? null };
    } catch (error) {
      answer = { error: String(error.stack) };
    }
    process.stdout.write(`\nANSWER ${JSON.stringify(answer)}\n`);
  }
  process.exit(0);
};
