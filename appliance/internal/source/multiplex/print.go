package multiplex

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"
	"time"
)

// Print writes the report for people.
func (r Report) Print(w io.Writer) error {
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(out, "Stream:\t%d packets of %d bytes, %d programmes", r.Packets, r.PacketSize, r.Programs)
	if r.TransportStream != nil {
		fmt.Fprintf(out, ", id %d", *r.TransportStream)
	}
	if r.NetworkName != "" {
		fmt.Fprintf(out, ", on %s", r.NetworkName)
	}
	fmt.Fprint(out, "\nTime:\t")
	if last := cmp.Or(r.LastTDT, r.LastTOT); last == nil {
		fmt.Fprint(out, "none sent")
	} else {
		fmt.Fprint(out, last.Format(time.DateTime), " UTC")
		if r.LocalOffset != nil {
			fmt.Fprint(out, last.In(time.FixedZone("", *r.LocalOffset)).Format(" (local time is UTC-07:00)"))
		}
	}
	e := r.Errors
	fmt.Fprintf(out, "\nErrors:\t%d sync, %d continuity, %d transport, %d CRC\n", e.SyncLoss+e.SyncByte, e.Continuity, e.Transport, e.CRC)
	printServices(out, "ID", r.Services)
	printServices(out, "ELSEWHERE", r.OtherServices)
	for _, warning := range r.Warnings {
		fmt.Fprintf(out, "\n%s\n", warning)
	}
	return out.Flush()
}

func printServices(out io.Writer, heading string, services map[string]*ServiceReport) {
	if len(services) == 0 {
		return
	}
	fmt.Fprintf(out, "\n%s\tKIND\tSERVICE\tNOW (UTC)\tNEXT\n", heading)
	byNumber := func(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) }
	for _, id := range slices.SortedFunc(maps.Keys(services), byNumber) {
		s := services[id]
		kind, now := cmp.Or(s.Kind, "-"), s.Now.brief()
		if s.Scrambled {
			kind += ", scrambled"
		}
		if s.FromSchedule {
			now += " (by the schedule)"
		}
		fmt.Fprintf(out, "%s\t%s\t%s\t%s\t%s\n", id, kind, *cmp.Or(s.Name, new("-")), now, s.Next.brief())
	}
}

func (s SlotReport) brief() string {
	switch {
	case s.Event == nil:
		return "-"
	case s.Event.Start == nil:
		return s.Event.Name
	}
	return s.Event.Start.Format("15:04 ") + s.Event.Name
}
