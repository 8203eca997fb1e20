import statistics
import time


def seconds(function, repeats=5):
    """Return the median time of a warm call."""
    function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def report(what, value, at_least=None, at_most=None, detail=""):
    goal = f">= {at_least}" if at_least else f"<= {at_most}" if at_most else ""
    short = (at_least and value < at_least) or (at_most and value > at_most)
    print(f"  {what:<66}{value:>9,.2f}  {goal:<8}{'SHORT ' if short else ''}{detail}", flush=True)


#: An expression for the peak memory of a process, in MB. getrusage would count that of its parent too.
PEAK = "int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1024"
