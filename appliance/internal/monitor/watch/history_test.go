package watch

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/station"
)

func heapBytes() int64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

func fullPoint(at int64, level float64) Point {
	p := Point{Time: at}
	for _, g := range p.gauges() {
		*g.figure = known(level)
	}
	return p
}

// Every tenth second stands for the rest. The pages are counted, and the last of each name written.
func TestAMonthOfHistoryIsBoundedAndWrittenSparingly(t *testing.T) {
	const days = 40
	h, s := newHistory(), simulate(t, station.WFM, "")
	start, writes, last := s.now.Truncate(24*time.Hour).Unix(), 0, map[string]page{}
	var early int64
	for at := start; at < start+days*day; at += 10 {
		s.second("")
		for _, p := range h.add(fullPoint(at, -10.12-float64(at%7)), true) {
			writes, last[p.name] = writes+1, p
		}
		if at == start+2*day {
			early = heapBytes()
		}
	}
	for _, p := range h.flush() {
		last[p.name] = p
	}
	f := folder(t.TempDir())
	for _, p := range last {
		if err := f.save(memory{}, false, []page{p}); err != nil {
			t.Fatal(err)
		}
	}
	clear(last)
	growth := heapBytes() - early
	files, _ := os.ReadDir(string(f))
	var size int64
	for _, file := range files {
		info, _ := file.Info()
		size += info.Size()
	}
	t.Logf("the heap grew by %d bytes; %d files of %d bytes in all; %d writes a day", growth, len(files), size, writes/days)
	if growth > 64<<10 || len(files) != 25+32 || size > 600<<10 || writes > days*2*day/saveEvery {
		t.Error("that is too much")
	}

	again := newHistory()
	if _, err := f.load(again); err != nil {
		t.Fatal(err)
	}
	for span, want := range map[int64]int{day: day / minute, 31 * day: 31 * 24} {
		if points, _ := again.since(span, start+days*day-1); len(points) != want {
			t.Errorf("%d s has %d points, want %d", span, len(points), want)
		}
	}
	runtime.KeepAlive(h)
	runtime.KeepAlive(s)
}

func TestHistorySumsUpAndOutlivesDamageAndAWrongClock(t *testing.T) {
	const noon = 20000*day + 12*hour
	h, f := newHistory(), folder(t.TempDir())
	h.add(fullPoint(noon-hour, -1), false)
	h.add(fullPoint(noon, -10), true)
	h.add(fullPoint(noon+1, -120), true)
	h.add(Point{Time: noon + 2}, true)
	due := h.add(fullPoint(noon+900*day+hour, -1), true)
	if err := f.save(memory{}, true, append(due, h.flush()...)); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(string(f), "station.json"), []byte("{"), 0o600); err != nil {
		t.Fatal(err)
	}
	h = newHistory()
	if _, err := f.load(h); err == nil {
		t.Error("the damage is not told")
	}
	for _, span := range []int64{day, 7 * day} {
		points, _ := h.since(span, noon+5*minute)
		if len(points) != 1 {
			t.Fatalf("%d s: %+v", span, points)
		}
		if p := points[0]; p.Time != noon || p.Left.rounded() != -13.01 || p.TruePeak.rounded() != -10 || p.SNR.rounded() != -65 {
			t.Errorf("%d s: %+v", span, p)
		}
	}
}
