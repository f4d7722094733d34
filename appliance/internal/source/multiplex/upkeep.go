package multiplex

import (
	"fmt"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
)

// configure applies the settings, which may have changed, and the user's code tables.
func (t *Tables) configure(s settings.DVB, codes *codeTables) {
	text := s.Text()
	text.Huffman = codes.tables
	t.setText(text, s.Languages())
	if region := s.Where(); region != t.region {
		t.region = region
		t.tellZone()
	}
}

// warnings returns what a person could put right.
func (t *Tables) warnings(s settings.Settings, codes *codeTables) []string {
	warnings := codes.warnings(t)
	if _, warning, _ := t.zone(); warning != "" && s.TimeZone == "" {
		warnings = append(warnings, warning)
	}
	return warnings
}

// upkeep does once a second what the read loop has no time for, and returns any warning.
func (r *reception) upkeep(now time.Time) string {
	r.codes.refresh()
	current := r.settings()
	r.mu.Lock()
	r.tables.configure(current.DVB, &r.codes)
	if r.tables.scrambling.settle() && (r.tables.named || r.tables.listed != 0) {
		r.tables.list()
	}
	utc, warnings := r.tables.now(now), r.tables.warnings(current, &r.codes)
	r.mu.Unlock()
	if r.sink.Tick(now, utc) {
		r.mu.Lock()
		r.tables.repeat()
		r.mu.Unlock()
	}
	if r.tables.schedules.Full() {
		warnings = append(warnings, fmt.Sprintf("The guide has reached its limit of %d MiB, so its last days, and other multiplexes first, are left out.", programme.MaxScheduleBytes>>20))
	}
	return strings.Join(warnings, " ")
}
