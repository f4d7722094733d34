package selftest

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/base/cpu"
)

// overloaded is the share of the machine's time above which streams may break up.
const overloaded = 0.9

// checkLoad measures what each part of a running box costs.
func checkLoad(ctx context.Context, r *Running) []Check {
	if r == nil || r.Measure == 0 {
		return nil
	}
	before := machineTime()
	uses, err := cpu.Measure(ctx, r.Measure)
	if err != nil {
		return []Check{{"CPU", Warn, err.Error(), ""}}
	}
	total, parts := 0.0, ""
	for _, use := range uses {
		total += use.Cores
		parts += fmt.Sprintf("%s %.1f%%, ", use.Name, 100*use.Cores)
	}
	return []Check{
		judgeLoad(fmt.Sprintf("Aerial used %.1f%% of one core over %v", 100*total, r.Measure), before, machineTime()),
		{"CPU by part", Pass, parts + "any other too little to measure", ""},
	}
}

// judgeLoad adds the whole machine's load, which has the kernel's own threads,
// such as the TV HAT's.
func judgeLoad(detail string, before, after ticks) Check {
	c := Check{"CPU", Pass, detail, ""}
	if after.all <= before.all {
		return c
	}
	busy := 1 - float64(after.idle-before.idle)/float64(after.all-before.all)
	c.Detail += fmt.Sprintf("; the machine's %d cores were %.0f%% busy", runtime.NumCPU(), 100*busy)
	if busy > overloaded {
		c.Result, c.Advice = Warn, "Sound and recordings may break up. Receive fewer stations at once, or use a faster machine."
	}
	return c
}

// ticks is the time of all cores since the machine started.
type ticks struct{ all, idle int64 }

// machineTime is zero on a system other than Linux. See proc_stat(5).
func machineTime() ticks {
	stat, _ := os.ReadFile("/proc/stat")
	var user, nice, system, idle, waiting, irq, softIRQ, stolen int64
	if _, err := fmt.Sscan(strings.TrimPrefix(string(stat), "cpu "), &user, &nice, &system, &idle, &waiting, &irq, &softIRQ, &stolen); err != nil {
		return ticks{}
	}
	return ticks{user + nice + system + idle + waiting + irq + softIRQ + stolen, idle + waiting}
}
