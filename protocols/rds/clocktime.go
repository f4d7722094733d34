package rds

import "time"

// ClockTime is the minute that began as a type 4A group ended (clause 3.1.5.6).
// It is what the station sent, and many stations' clocks are wrong.
type ClockTime struct {
	// Time is in the zone that the station gave.
	Time time.Time
	// At is the [Group.At] of the group.
	At time.Duration
	// Confirmed is whether an earlier group agrees with this one.
	Confirmed bool
}

const (
	unixEpochMJD = 40587 // the Modified Julian Day of 1970-01-01 (annex G)
	maxHalfHours = 28    // no zone is further than 14 hours from UTC
	// Two times agree if they differ by the time between them, give or take
	// a minute: some stations repeat the group throughout its minute.
	agreement = 63 * time.Second
	// A log may leave groups out, so a spotless time may be this much later.
	maxSkip = 50 * time.Minute
)

type clockGroup struct {
	unix, offset int64 // seconds
	at           time.Duration
}

func parseClockGroup(g Group) (clockGroup, bool) {
	b, c, d := int64(g.Blocks[blockB]), int64(g.Blocks[blockC]), int64(g.Blocks[blockD])
	mjd, hour, minute, halfHours := b&3<<15|c>>1, c&1<<4|d>>12, d>>6&0x3F, d&0x1F
	// A station without a clock sends zeros.
	if mjd < unixEpochMJD || hour > 23 || minute > 59 || halfHours > maxHalfHours {
		return clockGroup{}, false
	}
	if d&0x20 != 0 {
		halfHours = -halfHours
	}
	// The date is the UTC date: the offset moves date and time together.
	return clockGroup{(mjd-unixEpochMJD)*86400 + hour*3600 + minute*60, halfHours * 1800, g.At}, true
}

// follows reports whether c is where an earlier time leads, or up to late after it.
func (c clockGroup) follows(earlier clockGroup, late time.Duration) bool {
	gap := time.Duration(c.unix-earlier.unix)*time.Second - (c.at - earlier.at)
	return earlier.unix != 0 && gap >= -agreement && gap <= late
}

// clockFilter keeps noise from passing as a date. A time is let through if it
// agrees with an earlier one, or arrived spotless and has none to contradict it.
type clockFilter struct {
	accepted  clockGroup
	candidate clockGroup
}

func (f *clockFilter) put(g Group) (ClockTime, bool) {
	status := g.worst(blockB, blockC, blockD)
	if status == Missing {
		return ClockTime{}, false
	}
	c, ok := parseClockGroup(g)
	if !ok {
		return ClockTime{}, false
	}
	agreed := c.follows(f.accepted, agreement) || c.follows(f.candidate, agreement)
	credible := status == Intact && (f.accepted.unix == 0 || c.follows(f.accepted, maxSkip))
	if !agreed && !credible {
		f.candidate = c
		return ClockTime{}, false
	}
	f.accepted, f.candidate = c, clockGroup{}
	return ClockTime{time.Unix(c.unix, 0).In(time.FixedZone("", int(c.offset))), g.At, agreed}, true
}
