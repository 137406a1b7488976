"""Do the intervals hold real outcomes? Paid triangles of US insurers, beside the chainladder package.

    python bootstrap/calibration_study.py

These are the lines of Schedule P whose cumulative amounts are all positive, and that have paid 1,000 or more.
"""

import schedule_p


def main():
    schedule_p.run(__doc__, thin=False)


if __name__ == "__main__":
    main()
