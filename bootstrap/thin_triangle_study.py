"""Do the intervals hold on thin triangles? The paid triangles that the calibration study leaves out.

    python bootstrap/thin_triangle_study.py

These lines of Schedule P have paid 100 or more, but under 1,000, or they have a cumulative amount of zero or less.
"""

import schedule_p


def main():
    schedule_p.run(__doc__, thin=True)


if __name__ == "__main__":
    main()
