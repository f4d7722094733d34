package localtime

import (
	"testing"
	"time"
	_ "time/tzdata"
)

// The reference watches the clocks, a quarter of an hour at a time.
func TestFindAgreesWithWatchingTheClocks(t *testing.T) {
	const step = 15 * time.Minute
	// Lord Howe moves by half an hour, Havana at midnight, and Samoa skipped 30
	// December 2011. In 2040 the zones' tables have given way to their rules.
	for _, name := range []string{"Europe/London", "America/Havana", "Australia/Lord_Howe", "Pacific/Apia"} {
		zone, err := time.LoadLocation(name)
		if err != nil {
			t.Fatal(err)
		}
		counts := map[int]int{}
		for _, year := range []int{2011, 2040} {
			start := time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)
			want, highest := map[time.Time]Showing{}, start
			for now := start; now.Before(start.AddDate(1, 0, 5)); now = now.Add(step) {
				_, offset := now.In(zone).Zone()
				face := now.Add(time.Duration(offset) * time.Second)
				for late := time.Duration(0); highest.Before(face); late += step {
					highest = highest.Add(step)
					want[highest] = Showing{0, now, now.Add(late)}
				}
				s := want[face]
				want[face] = Showing{s.Count + 1, s.First, s.First}
			}
			for face := start.AddDate(0, 0, 2); face.Before(start.AddDate(1, 0, 2)); face = face.Add(step) {
				got := Find(face, zone)
				if counts[got.Count]++; got != want[face] {
					t.Fatalf("%s in %s: got %v, want %v", face, name, got, want[face])
				}
			}
		}
		if counts[0] == 0 || counts[2] == 0 {
			t.Errorf("%s: the clocks never changed: %v", name, counts)
		}
	}
}
