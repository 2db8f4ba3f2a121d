# Every number taken from Section 6 of the paper. They are compared with results and steer nothing.
experiment1:
  optimum: 0.258
  found: 0.259
  promising: [[0.2, 0.3], [0.7, 0.8]]
  poor_point_replications: 51  # Table 3 at x = 0.3923 and 0.5924, with r_0 = 50
  r0: 50
  budgets: [50, 50, 102, 99, 104, 302]  # the sums of Table 3's rows; each iteration adds one point
  lower_iterations: 2
  points: [0.085, 0.2008, 0.3923, 0.5924, 0.7057, 0.9689, 0.721, 0.259, 0.737, 0.748, 0.76, 0.264]
  allocations:  # Table 3, with a row for each iteration
    - [50, 50, 50, 50, 50, 50, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 50, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0, 50, 0, 0, 0, 0]
    - [0, 0, 0, 0, 1, 0, 14, 17, 70, 0, 0, 0]
    - [1, 1, 0, 0, 4, 0, 7, 5, 11, 70, 0, 0]
    - [1, 1, 0, 0, 5, 0, 6, 5, 10, 12, 64, 0]
    - [0, 5, 1, 1, 18, 1, 24, 26, 30, 37, 49, 110]
experiment2:  # Table 4
  optimum: 0.765
  runs: 100
  selected: {qml: 91, q: 70}
  error: {qml: 7.373, q: 17.98}
  iterations: {qml: 9, q: 7}  # Table 5
  points:
    qml: [0.674, 0.295, 0.111, 0.895, 0.987, 0.709, 0.731, 0.732, 0.74]
    q: [0.7, 0.5, 0.3, 0.166, 0.108, 0.873, 0.151]
  lower_iterations: 4
ackley:  # Table 6: percentages, mean S_0.99, and the corner that the minimiser is said to approach
  runs: 40
  reaches: {qml: 100, q: 85}
  S: {qml: 246823.7, q: 743256.9}
  corner: 1
rastrigin:
  runs: 40
  reaches: {qml: 100, q: 95}
  S: {qml: 137913.6, q: 713404.4}
  corner: 1
levy:
  runs: 40
  reaches: {qml: 97.5, q: 75}
  S: {qml: 93634.73, q: 511465.3}
  corner: 0
lower_replications: 100000
