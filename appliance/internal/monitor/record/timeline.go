package record

import (
	"time"

	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
)

const (
	// maxShift is how late a job may begin and still run for its whole length.
	maxShift = 2 * time.Second
	// minGap is less than any frame that could have been lost.
	minGap = 15 * time.Millisecond
	// stall is how long a source without timestamps may send nothing before
	// that is taken for a loss, and not for a busy processor.
	stall = 5 * time.Second

	lateStart   = "the site was off, heard of the job late, or took long to tune"
	interrupted = "the site was off or restarting"
	signalLost  = "the signal was lost"
)

// timeline accounts for every moment of a job as either recorded or a gap. It
// moves by the media's own time, and looks at the wall clock only where the
// media cannot say how much is missing.
type timeline struct {
	journal *journal
	// due is the wall time of the next sound, and end that at which to stop.
	due, end time.Time
	// running says that this opening of the station has reached the job's span.
	running  bool
	mayShift bool
	reason   string // for the gap before this opening
}

func resumeTimeline(j *journal, start time.Time, length time.Duration) timeline {
	j.Report.Due = start.UTC()
	t := timeline{journal: j, due: start, end: start.Add(length), mayShift: true, reason: lateStart}
	if j.Report.Seconds > 0 {
		t.due = j.Report.Start.Add(fromSeconds(j.Report.Seconds + j.Missing))
		t.end, t.mayShift, t.reason = t.end.Add(j.Shift), false, interrupted
	}
	return t
}

func fromSeconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// left returns how much of the job remains.
func (t *timeline) left() time.Duration { return t.end.Sub(t.due) }

// begin says that the first sound of this opening arrived at the wall time at.
func (t *timeline) begin(at time.Time) {
	// A little more than was asked for does no harm; a whole group of pictures would.
	const spare = 100 * time.Millisecond
	t.running = true
	late := at.Sub(t.due)
	if t.journal.Report.Seconds > 0 {
		t.skip(late, t.reason)
		return
	}
	switch {
	case late < 0:
		t.journal.Shift = min(late+spare, 0)
	case late <= maxShift && t.mayShift:
		t.journal.Shift = late
	default:
		t.skip(late, t.reason)
	}
	t.due, t.end = at, t.end.Add(t.journal.Shift)
	t.journal.Report.Start, t.journal.Missing = at.UTC().Round(time.Millisecond), 0
}

// advance accounts for sound that is in the recording.
func (t *timeline) advance(d time.Duration) {
	t.due = t.due.Add(d)
	t.journal.Report.Seconds += d.Seconds()
}

// skip accounts for sound that is not.
func (t *timeline) skip(d time.Duration, reason string) {
	if d = min(d, t.left()); d < minGap {
		return
	}
	t.due = t.due.Add(d)
	t.journal.Missing += d.Seconds()
	r := &t.journal.Report
	if len(r.Gaps) == extension.MaxEvents {
		last := &r.Gaps[len(r.Gaps)-1]
		last.Seconds, last.Reason = last.Seconds+d.Seconds(), "this and all later gaps together"
		return
	}
	r.Gaps = append(r.Gaps, extension.Gap{Offset: r.Seconds, Seconds: d.Seconds(), Reason: reason})
}
