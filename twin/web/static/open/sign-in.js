// The sign-in form. The fragment of the address is kept, so that a link to a view survives signing in.

const form = document.querySelector("form");

async function refusal() {
  const response = await fetch("sign-in", {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(Object.fromEntries(new FormData(form))),
  });
  if (response.ok) return null;
  return (await response.json()).detail;
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const failure = await refusal().catch(() => "pipetwin does not answer. Check that it is running, and try again.");
  if (failure === null) {
    location.replace(`./${location.hash}`);
    return;
  }
  form.querySelector(".failure").textContent = failure;
  form.elements.password.select();
});
