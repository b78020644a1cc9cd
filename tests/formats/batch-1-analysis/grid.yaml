notebook: analysis
parameters: {data: dental.csv, x: age, y: distance, shape: increasing, interval: [8, .inf]}
grid: {degree: [1, 2, 3, 7]}
