# The words of two tables in docs/replication.md. Each key is a reading of the sensitivity study, which gives the numbers.
departures:
  reconstructed:
    departure: None, for comparison. This row is the whole reconstruction.
    reason: null
  EI on the whole box:
    departure: EI is maximised over 2,500 fixed candidates, and not over the box. Undoing this also undoes the next departure.
    reason: >-
      The points added in Tables 3 and 5 have three decimals, while most initial ones have four, which suggests a
      finite set. Public code for another
      algorithm, built on a kriging toolbox that Ng co-wrote, maximises EI over a fixed design of 2,500 points.
  G from the global optimum:
    departure: In G, x* is the best candidate, and not the global optimum.
    reason: >-
      The paper says that both methods converge, and a search among candidates can converge only to the best of them.
      This is the weakest reason, since it rests on the previous departure, and the text plainly says otherwise.
  printed B_k:
    departure: B_k follows the rounded rule. Experiment 2 keeps the printed rule.
    reason: >-
      Iterations 2 to 5 of Table 3 spend 50, 102, 99 and 104, which is about one or two times r_0 = 50.
  levels by C_0:
    departure: The level h rises at equal steps of spending, and reaches the target after a tenth of the budget. The model holds only α_1 and α_h, and C_0 plays no part.
    reason: >-
      Section 6.2 says that a tenth of the budget went to lower levels, and Table 3's two lower iterations cost a tenth
      too. Section 4.4 allows a rule by effort.
  Latin initial design:
    departure: Experiment 2 begins from six evenly spaced points. The text leaves this open.
    reason: Table 5's first points are the midpoints of that design.
  printed OCBA:
    departure: OCBA has its usual squares.
    reason: The text names OCBA, and its formula for the best point's share cannot be right without them.
  fit from several starts:
    departure: A fit is one local descent. The text leaves this open.
    reason: The kriging toolbox that Ng co-wrote fits in that way.
alternatives:
  two sections:
    alternative: There are two sections, and not ten
  Latin initial design:
    alternative: The initial design is a Latin hypercube
  Latin with two sections:
    alternative: Both of these
  rounded B_k:
    alternative: B_k follows the rounded rule
  θ at least 0.05:
    alternative: θ is at least 0.05
