package station

import "fmt"

// Delivery is how a DVB tuner has behaved since it was tuned.
type Delivery struct {
	// LockSeconds is how long it took to lock. It is absent if that came only later.
	LockSeconds *float64 `json:"lock_s,omitempty"`
	// Batch is how many packets it hands over at once, and BatchSeconds how often: recent means.
	Batch        int     `json:"batch_packets"`
	BatchSeconds float64 `json:"batch_s"`
	LargestBatch int     `json:"largest_batch_packets"`
	// PeakBitrate is the most that it has passed in a second.
	PeakBitrate float64 `json:"peak_bitrate_bps"`
	// PIDs is how many it is asked for, or absent for the whole multiplex. The
	// Signal's Bitrate and Errors are of those alone.
	PIDs int `json:"pids,omitempty"`
}

func (d Delivery) String() string {
	text, of := "", "the whole multiplex"
	if d.LockSeconds != nil {
		text = fmt.Sprintf("lock in %.2f s, ", *d.LockSeconds)
	}
	if d.PIDs > 0 {
		of = fmt.Sprintf("%d PIDs", d.PIDs)
	}
	return text + fmt.Sprintf("batches of %d packets (at most %d) every %.0f ms, up to %.2f Mbit/s of %s",
		d.Batch, d.LargestBatch, 1e3*d.BatchSeconds, d.PeakBitrate/1e6, of)
}
