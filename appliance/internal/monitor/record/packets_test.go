package record

import (
	"bytes"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

const videoPID, audioPID, subtitlePID = 0x101, 0x102, 0x103

// stampAt is the timestamp of the sound sent at t. It wraps during the tests' jobs.
func stampAt(t time.Time) int64 {
	return (t.Sub(time.Date(2000, 1, 1, 0, 0, 5, 0, time.UTC)).Milliseconds() * 90) & (mpegts.TimestampWrap - 1)
}

// television sends its pictures 600 ms ahead of its sound, as broadcasters do,
// with a key frame in every gop.
func television(gop int64) air {
	const frame, lead = 40 * time.Millisecond, 600 * time.Millisecond
	pat, pmt := mpegts.Packetizer{PID: mpegts.PIDPAT}, mpegts.Packetizer{PID: 0x100}
	video, audio, subtitles := mpegts.Packetizer{PID: videoPID}, mpegts.Packetizer{PID: audioPID}, mpegts.Packetizer{PID: subtitlePID}
	return air{format: media.TransportStream, period: frame, make: func(at time.Time) (out []byte) {
		n := at.UnixMilli() / 40
		if n%5 == 0 {
			out = pat.AppendSection(out, mpegts.PAT{Programs: []mpegts.Program{{Number: 1, PID: 0x100}}}.Section())
			out = pmt.AppendSection(out, mpegts.PMT{Header: mpegts.Header{Extension: 1}, PCRPID: videoPID, Streams: []mpegts.Stream{
				{Type: mpegts.StreamMPEG2Video, PID: videoPID}, {Type: mpegts.StreamMPEG1Audio, PID: audioPID}, {Type: mpegts.StreamPrivate, PID: subtitlePID},
			}}.Section())
			out = subtitles.AppendPES(out, mpegts.PES{StreamID: 0xbd, HasPTS: true, PTS: 4e9, Data: []byte("teletext has any time")})
		}
		picture := append([]byte{0, 0, 1, 0}, make([]byte, 300)...)
		if n%gop == 0 {
			picture[3] = 0xb3
		}
		out = video.AppendPES(out, mpegts.PES{StreamID: 0xe0, HasPTS: true, PTS: stampAt(at.Add(lead)), Data: picture})
		if n%3 == 0 {
			out = audio.AppendPES(out, mpegts.PES{StreamID: 0xc0, HasPTS: true, PTS: stampAt(at), Data: make([]byte, 400)})
		}
		return out
	}}
}

func pesOf(data []byte, pid uint16) (list []mpegts.PES) {
	for p := range packets(data) {
		if pes, ok := p.PES(); ok && p.PID() == pid {
			list = append(list, pes)
		}
	}
	return list
}

func TestTelevisionBeginsWithAPictureAndHasItsLength(t *testing.T) {
	for _, gop := range []int64{12, 25, 50} {
		for _, phase := range []time.Duration{0, 330 * time.Millisecond, 910 * time.Millisecond} {
			synctest.Test(t, func(t *testing.T) {
				job := newJob(t, television(gop), 10*time.Second)
				job.Start = job.Start.Add(phase)
				report, data := finish(t, job)
				video, audio := pesOf(data, videoPID), pesOf(data, audioPID)
				if mpegts.Packet(data[:188]).PID() != mpegts.PIDPAT || video[0].Data[3] != 0xb3 {
					t.Fatal("the recording does not begin with a PAT and a key frame")
				}
				if between(video[0].PTS, stampAt(job.Start)) < 0 || between(audio[0].PTS, stampAt(job.Start)) < -130*time.Millisecond {
					t.Error("the job's first moment is missing")
				}
				near(t, "the pictures' length", float64(len(video))*0.04, 10, 0.3)
				near(t, "the sound's length", float64(len(audio))*0.12, 10, 0.3)
				near(t, "the subtitles' length", float64(len(pesOf(data, subtitlePID)))*0.2, 10, 0.5)
				near(t, "the true start", between(video[0].PTS, stampAt(report.Start)).Seconds(), 0, 0.1)
				if len(report.Gaps) != 0 {
					t.Errorf("%+v", report.Gaps)
				}
			})
		}
	}
}

func TestLostPacketsAreAGap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		station := television(25)
		whole, start := station.make, time.Now().Add(4*time.Second)
		station.make = func(at time.Time) []byte {
			if data := whole(at); at.Sub(start) < 3*time.Second || at.Sub(start) > 3600*time.Millisecond {
				return data
			}
			return nil
		}
		r, _ := finish(t, newJob(t, station, 10*time.Second))
		if len(r.Gaps) != 1 {
			t.Fatalf("%+v", r.Gaps)
		}
		near(t, "the gap", r.Gaps[0].Seconds, 0.6, 0.13)
	})
}

func TestRadioOffTheAirIsKeptUntouched(t *testing.T) {
	capture, err := os.ReadFile(captest.Path(t, "captures/dvb/cz-radio.ts"))
	if err != nil {
		t.Fatal(err)
	}
	service := dvbsi.NewServiceFilter(16657).Append(nil, capture)
	synctest.Test(t, func(t *testing.T) {
		rest, piece := service, len(service)/188/274*188 // the capture lasts 27.4 s
		report, data := finish(t, newJob(t, air{format: media.TransportStream, period: 100 * time.Millisecond, make: func(time.Time) (data []byte) {
			data, rest = rest[:piece], rest[piece:]
			return data
		}}, 5*time.Second))
		var length time.Duration
		new(sound.Track).Write(data, func(f sound.Frame) { length += f.Duration() })
		near(t, "the sound's length", length.Seconds(), 5, 0.25)
		if !report.Metered || len(report.Gaps) != 0 {
			t.Errorf("%+v", report)
		}
		for p := range packets(data) {
			if !bytes.Contains(service, p) {
				t.Fatalf("a packet of PID %d was changed", p.PID())
			}
		}
	})
}
