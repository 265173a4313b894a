const [graphData, timelineData] = await Promise.all([readPacked("graph-data"), readTimeline()]);
startButtons();
startSource();
startGraphs(graphData);
startTimeline(timelineData);
select(null);
startHistory();
// This comes after the frame in which the timeline is first drawn.
requestAnimationFrame(() => (document.body.dataset.ready = ""));
