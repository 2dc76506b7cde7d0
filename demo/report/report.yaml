title: A year in the garden
subtitle: Rain, warmth and what came of them
colours: ["#2f7d5b", "#e0a030", "#c4533d", "#3b78b5"]
