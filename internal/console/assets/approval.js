// Counts down from the time that the server says is left, since a phone's clock may be wrong.

const timer = document.querySelector("[data-left]");
const ends = Date.now() + Number(timer?.dataset.left);

function tick() {
  const left = Math.max(0, Math.floor((ends - Date.now()) / 1000));
  const [days, hours, minutes, seconds] = [left / 86400, (left / 3600) % 24, (left / 60) % 60, left % 60].map(Math.floor);
  timer.textContent = days ? `${days}d ${hours}h` : hours ? `${hours}h ${minutes}m` : `${minutes}m ${String(seconds).padStart(2, "0")}s`;
  timer.classList.toggle("soon", left < 60);
  if (left > 0) setTimeout(tick, 250);
}

if (timer) tick();
