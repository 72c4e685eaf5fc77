"""One matrix, as the programs that people use save and print it."""

import numpy as np
import pandas as pd

NAMES = ["equity", "credit", "rates", "gold"]
C = np.array(
    [[1, 0.9, 0.7, 0.1], [0.9, 1, -0.4, 0.25], [0.7, -0.4, 1, -0.35], [0.1, 0.25, -0.35, 1]]
)
FRAME = pd.DataFrame(C, NAMES, NAMES)
LOWER = np.tri(4, dtype=bool)
JOURNAL = """Variable,M,SD,1,2,3,4
1. equity,3.20,0.81,—,,,
2. credit,2.95,1.10,.90***,—,,
3. rates,4.01,0.66,.70**,−.40*,—,
4. gold,1.75,0.93,.10,.25†,−.35*,—
"Note. * p < .05, ** p < .01.",,,,,,
"""


def padded(frame):
    """Return a CSV as a spreadsheet saves it, with empty columns and rows after the table."""
    return frame.to_csv(lineterminator="\n").replace("\n", ",,\n") + ",,,,,,\n" * 3


LABELLED = {
    "CSV": FRAME.to_csv(),
    "CSV, old Mac line ends": FRAME.to_csv(lineterminator="\r"),
    "CSV with quoted decimal commas": FRAME.to_csv(decimal=","),
    "CSV with Excel's separator line": "sep=;\n" + FRAME.to_csv(sep=";", decimal=","),
    "CSV with trailing separators": padded(FRAME),
    "CSV with a dated title": "Views,2024\n\n" + FRAME.to_csv() + "\nBased on 250 days\n",
    "CSV with columns in another order": FRAME[NAMES[::-1]].to_csv(),
    "CSV without a header": FRAME.to_csv(header=False),
    "CSV without row labels": FRAME.to_csv(index=False),
    "upper triangle": FRAME.where(LOWER.T).to_csv(),
    "percent signs": FRAME.map(lambda v: f"{v:.0%}").to_csv(),
    "pandas": FRAME.to_string(),
    "pandas, pairs": FRAME.stack().to_csv(),
    "pandas, pairs with an index": FRAME.stack().reset_index().to_csv(),
    "pairs": "a;b;rho\n" + FRAME.where(LOWER.T).stack().dropna().to_csv(sep=";", header=False),
    "R, write.table": """"equity" "credit" "rates" "gold"
"equity" 1 0.9 0.7 0.1
"credit" 0.9 1 -0.4 0.25
"rates" 0.7 -0.4 1 -0.35
"gold" 0.1 0.25 -0.35 1
""",
    "R, wrapped": """> cor(x)
       equity credit
equity    1.0   0.90
credit    0.9   1.00
rates     0.7  -0.40
gold      0.1   0.25
       rates  gold
equity  0.70  0.10
credit -0.40  0.25
rates   1.00 -0.35
gold   -0.35  1.00
""",
    "R, knitr": """##        equity credit rates  gold
## equity    1.0   0.90  0.70  0.10
## credit    0.9   1.00 -0.40  0.25
## rates     0.7  -0.40  1.00 -0.35
## gold      0.1   0.25 -0.35  1.00
""",
    "Stata": """. correlate equity credit rates gold
(obs=74)

             |   equity   credit    rates     gold
-------------+------------------------------------
      equity |   1.0000
      credit |   0.9000   1.0000
       rates |   0.7000  -0.4000   1.0000
        gold |   0.1000   0.2500  -0.3500   1.0000
""",
    "Stata, with p-values": """             |   equity   credit    rates     gold
-------------+------------------------------------
      equity |   1.0000
             |
             |
      credit |   0.9000*  1.0000
             |   0.0000
             |
       rates |   0.7000* -0.4000*  1.0000
             |   0.0000   0.0004
             |
        gold |   0.1000   0.2500* -0.3500*  1.0000
             |   0.3966   0.0317   0.0022
""",
    "SPSS": """Correlations\t\t\t\t\t
\t\tequity\tcredit\trates\tgold
equity\tPearson Correlation\t1\t.900**\t.700**\t.100
\tSig. (2-tailed)\t\t.000\t.000\t.397
\tN\t74\t74\t74\t74
credit\tPearson Correlation\t.900**\t1\t-.400**\t.250*
\tSig. (2-tailed)\t.000\t\t.000\t.032
\tN\t74\t74\t74\t74
rates\tPearson Correlation\t.700**\t-.400**\t1\t-.350**
\tSig. (2-tailed)\t.000\t.000\t\t.002
\tN\t74\t74\t74\t74
gold\tPearson Correlation\t.100\t.250*\t-.350**\t1
\tSig. (2-tailed)\t.397\t.032\t.002\t
\tN\t74\t74\t74\t74
** Correlation is significant at the 0.01 level (2-tailed).\t\t\t\t\t
""",
    "SAS, listing": """                 Pearson Correlation Coefficients, N = 74
                        Prob > |r| under H0: Rho=0

                  equity        credit         rates          gold

   equity        1.00000       0.90000       0.70000       0.10000
                                <.0001        <.0001        0.3966

   credit        0.90000       1.00000      -0.40000       0.25000
                  <.0001                      0.0004        0.0317

   rates         0.70000      -0.40000       1.00000      -0.35000
                  <.0001        0.0004                      0.0022

   gold          0.10000       0.25000      -0.35000       1.00000
                  0.3966        0.0317        0.0022
""",
    "SAS, a data set": """_TYPE_,_NAME_,equity,credit,rates,gold
MEAN,,0.2,0.95,0.01,0.75
STD,,0.81,1.1,0.66,0.93
N,,74,74,74,74
CORR,equity,1,0.9,0.7,0.1
CORR,credit,0.9,1,-0.4,0.25
CORR,rates,0.7,-0.4,1,-0.35
CORR,gold,0.1,0.25,-0.35,1
""",
    "Markdown": """| | equity | credit | rates | gold |
|:--|--:|--:|--:|--:|
| **equity** | 1 | 0.9 | 0.7 | 0.1 |
| **credit** | 0.9 | 1 | −0.4 | 0.25 |
| **rates** | 0.7 | –0.4 | 1 | -0.35 |
| **gold** | 0.1 | 0.25 | -0.35 | 1 |
""",
    "groups and volatilities": """Long-term assumptions,,,,,,,
,,Return,Volatility,equity,credit,rates,gold
,,(%),(%),,,,
Growth,equity,6.0,16.5,1.00,,,
,credit,4.5,7.25,0.90,1.00,,
Defensive,rates,3.0,4.0,0.70,-0.40,1.00,
,gold,2.5,18.0,0.10,0.25,-0.35,1.00
""",
    "a header down the diagonal": """,Vol,equity,,,
equity,16.5,1.00,credit,,
credit,7.25,0.90,1.00,rates,
rates,4.0,0.70,-0.40,1.00,gold
gold,18.0,0.10,0.25,-0.35,1.00
""",
    "spaces, with a corner": "Asset " + FRAME.where(LOWER).to_csv(sep=" ").lstrip(),
    "pandas, wrapped": FRAME.to_string(line_width=25),
    "labels on the right": FRAME.assign(name=NAMES).to_csv(index=False),
    "LaTeX": FRAME.to_csv(sep="&", lineterminator=" \\\\\n"),
    "p-values in the cells": FRAME.map(lambda v: "1" if v == 1 else f"{v}* (0.03)").to_csv(),
    "pairs, with spaces": FRAME.stack().to_csv(sep=" ", header=False),
    "abbreviated header": FRAME.set_axis(["EQ", "CR", "RT", "GLD"], axis=1).to_csv(),
    "means below": FRAME.to_csv() + "Mean,3.2,2.95,4.01,1.75\nSD,0.81,1.1,0.66,0.93\n",
    "a column that counts": """No,Asset,1,2,3,4
1,equity,1,,,
2,credit,0.9,1,,
3,rates,0.7,-0.4,1,
4,gold,0.1,0.25,-0.35,1
""",
}

UNLABELLED = {
    "journal": JOURNAL,
    "journal, without the last column": """Variable\t1\t2\t3
1. equity\t\t\t
2. credit\t.90**\t\t
3. rates\t.70**\t-.40*\t
4. gold\t.10\t.25\t-.35*
""",
    "journal, pasted from a page": """Table 2
Means, Standard Deviations and Correlations
Variable M SD 1 2 3 4
1. Job satisfaction 3.20 0.81 —
2. Pay 2.95 1.10 .90*** —
3. Intent to quit 4.01 0.66 .70** −.40* —
4. Age 1.75 0.93 .10 .25 −.35* —
Note. N = 212. * p < .05.
""",
    "journal, with reliabilities": JOURNAL.replace("—", "(.85)"),
    "journal, numbered in brackets": """Variables (1) (2) (3) (4)
(1) equity 1.000
(2) credit 0.900* 1.000
(3) rates 0.700* -0.400* 1.000
(4) gold 0.100 0.250 -0.350 1.000
""",
    "MATLAB, typed": "C = [1 .9 .7 .1; .9 1 -.4 .25; .7 -.4 1 -.35; .1 .25 -.35 1];",
    "numbers only": FRAME.to_csv(header=False, index=False, sep=" "),
    "pandas, default labels": pd.DataFrame(C).to_csv(),
    "ragged triangle": "1\n.9 1\n.7 -.4 1\n.1 .25 -.35 1\n",
    "ragged upper triangle": "1 .9 .7 .1\n1 -.4 .25\n1 -.35\n1\n",
    "ragged upper triangle, commas": "1,.9,.7,.1\n1,-.4,.25\n1,-.35\n1\n",
    "the order on the first line": "4\n" + FRAME.to_csv(header=False, index=False, sep=" "),
    "NumPy": str(C),
    "R, unnamed": """     [,1]  [,2]  [,3]  [,4]
[1,]  1.0  0.90  0.70  0.10
[2,]  0.9  1.00 -0.40  0.25
[3,]  0.7 -0.40  1.00 -0.35
[4,]  0.1  0.25 -0.35  1.00
""",
    "MATLAB": """R =

   1.0e-01 *

  Columns 1 through 3

   10.0000    9.0000    7.0000
    9.0000   10.0000   -4.0000
    7.0000   -4.0000   10.0000
    1.0000    2.5000   -3.5000

  Column 4

    1.0000
    2.5000
   -3.5000
   10.0000
""",
    "Fortran": """ 0.100D+01 0.900D+00 0.700D+00 0.100D+00
 0.900D+00 0.100D+01-0.400D+00 0.250D+00
 0.700D+00-0.400D+00 0.100D+01-0.350D+00
 0.100D+00 0.250D+00-0.350D+00 0.100D+01
""",
}
