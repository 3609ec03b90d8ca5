// The stopwatches of review_latency.py. They run inside the review page.
(async () => {
  const { state } = await import("./js/state.js");
  const { goTo } = await import("./js/navigation.js");
  const { place } = await import("./js/edits.js");
  const { currentPose } = await import("./js/pose.js");

  const viewer = document.getElementById("viewer");
  const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

  async function until(condition) {
    while (!condition()) await pause(2);
  }

  async function timed(action) {
    const began = performance.now();
    await action();
    return performance.now() - began;
  }

  const drawn = (frame) => until(() => viewer.dataset.frame === String(frame));
  const idle = () => until(() => state.status && !state.status.mending && !state.unsent.length);

  window.timers = {
    firstFrame: () => until(() => viewer.dataset.frame),

    /** Also waits for the tracker to be loaded, which takes place once in the background. */
    async open(recording) {
      await goTo(0, recording);
      await until(() => state.suggestions);
      await pause(3000);
      await idle();
      return state.shown.recording.count;
    },

    step() {
      const next = state.shown.frame + 1;
      const key = new KeyboardEvent("keydown", { key: "ArrowRight", bubbles: true });
      return timed(() => {
        document.body.dispatchEvent(key);
        return drawn(next);
      });
    },

    jump: (frame) => timed(() => goTo(frame).then(() => drawn(frame))),

    /** From a correction until the server has said that it is stored. */
    async edit(frame) {
      await goTo(frame);
      await idle();
      const [x, y] = currentPose()[0].position;
      return timed(() => {
        place(0, [x + 1, y + 1]);
        return until(() => !state.unsent.length);
      });
    },

    /** The version changes once for the edit, and again for the frame that was tracked anew. */
    async correct(frame) {
      await goTo(frame);
      await idle();
      const [x, y] = currentPose()[0].position;
      const versions = new Set([state.status.version]);
      return timed(async () => {
        place(0, [x + 4, y + 4]);
        await until(() => {
          const { mending } = state.status;
          const pastFrame = !state.unsent.length && (!mending || mending.task.startsWith("frames"));
          return versions.add(state.status.version).size > 2 || pastFrame;
        });
        await goTo(frame); // resolves once the newest points are there
        await new Promise(requestAnimationFrame);
      });
    },
  };
})();
