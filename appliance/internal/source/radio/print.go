package radio

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
)

// Print writes the report for people.
func (r *Report) Print(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	line := func(label, format string, values ...any) { fmt.Fprintf(w, label+"\t"+format+"\n", values...) }
	if r.Frequency != 0 {
		line("Frequency", "%s", FormatFrequency(r.Frequency))
	}
	line("Length", "%.1f s", r.Seconds)
	if s, a := r.Signal, r.Sound; s != nil {
		line("Signal", "%s, %s: level %.1f dBFS, SNR %.0f dB, quality %d%%, %+.1f kHz off",
			strings.ToUpper(string(r.Band)), either(s.Carrier, "carrier", "no station"), s.Level, s.SNR, s.Quality, s.Offset/1e3)
		line("Sound", "%s, %s: left %.1f dBFS, right %.1f dBFS, silent for %.1f s",
			either(a.Stereo, "stereo", "mono"), either(s.Pilot, "pilot", "no pilot"), a.Left, a.Right, a.Silence)
	}
	d := r.RDS
	if d.PI == nil {
		line("RDS", "none")
		return w.Flush()
	}
	line("RDS", "%d groups, %.1f%% of blocks damaged", d.Groups, 100*d.BlockErrors)
	line("PI", "%s", *d.PI)
	if d.Name != nil {
		line("Name", "%s", *d.Name)
		line("PS", "%s", strings.Trim(fmt.Sprintf("%q", d.Pages), "[]"))
	}
	for i, text := range d.Texts {
		line(either(i == 0, "RadioText", ""), "%s", text)
	}
	for i, tag := range d.Tags {
		line(either(i == 0, "RT+", ""), "%s: %s", tag.Type, tag.Text)
	}
	if n := len(d.Times); n > 0 {
		line("Clock time", "%s%s, as sent", d.Times[0].Format(time.RFC3339), either(n > 1, " to "+d.Times[n-1].Format(time.RFC3339), ""))
	}
	if d.SkippedLines > 0 {
		line("Unreadable", "%d lines", d.SkippedLines)
	}
	return w.Flush()
}

// Print writes the spectrum and the stations for people.
func (s *Survey) Print(out io.Writer) error {
	if len(s.Stations) == 0 {
		return nil
	}
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	s.Spectrum.draw(w)
	fmt.Fprintln(w, "\nFREQUENCY\tNAME\tPI\tLEVEL\tQUALITY\tSOUND")
	for _, v := range s.Stations {
		fmt.Fprintf(w, "%s\t%s\t%s\t%.0f dBFS\t%d%%\t%s\n",
			FormatFrequency(v.Frequency), cmp.Or(v.Name, "-"), cmp.Or(v.PI, "-"), v.Level, v.Quality, either(v.Stereo, "stereo", "mono"))
	}
	return w.Flush()
}

// draw writes the spectrum as a bar chart that fits 80 columns.
func (s Spectrum) draw(w io.Writer) {
	const maxColumns, rows, rowHeight = 70, 7, 10 // dB
	var peaks []float64
	for column := range slices.Chunk(s.Levels, (len(s.Levels)+maxColumns-1)/maxColumns) {
		peaks = append(peaks, slices.Max(column))
	}
	bars := []rune(" ▁▂▃▄▅▆▇█")
	for row := range rows {
		var line []rune
		for _, peak := range peaks {
			height := (peak/rowHeight + float64(row+1)) * float64(len(bars)-1)
			line = append(line, bars[min(max(int(height), 0), len(bars)-1)])
		}
		fmt.Fprintln(w, strings.TrimRight(fmt.Sprintf("%3d dBFS %s", -row*rowHeight, string(line)), " "))
	}
	// The ends of the chart are half a channel beyond the first and the last.
	from := FormatFrequency(int64(s.From + (channelSpacing-s.Step)/2))
	to := FormatFrequency(int64(s.From + s.Step*float64(len(s.Levels)-1) - (channelSpacing-s.Step)/2))
	fmt.Fprintf(w, "%9s%s%*s\n", "", from, max(len(peaks)-len(from), len(to)+1), either(to != from, to, ""))
}

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}
