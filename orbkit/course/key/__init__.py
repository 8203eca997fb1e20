"""The key to the exercises that ask for a function, by exercise number."""

from orbkit.course.key import foundations, odds_and_orbits, own_work, tests_and_shocks

TASKS = foundations.TASKS | odds_and_orbits.TASKS | tests_and_shocks.TASKS | own_work.TASKS
