package dvbsi

import (
	"bytes"
	"slices"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

// ServiceFilter cuts one service out of a multiplex. The result is a transport
// stream of its own: all of the service's streams untouched, subtitles among
// them, with a PAT, PMT and SDT for it alone, and the time. Pictures begin at
// the first that a decoder can start from.
type ServiceFilter struct {
	// Events adds the service's present/following EIT. Players then show the
	// programme's name, and FFmpeg a data stream.
	Events bool

	service  uint16
	monitor  mpegts.Monitor
	revision int
	pass     [mpegts.PIDNull + 1]bool
	pat, pmt mpegts.Section // nil until the service's PMT has come
	version  uint8

	video    mpegts.Stream
	withheld int // pictures so far, or -1 once they pass

	patIn, sdtIn, eitIn            mpegts.Assembler
	patOut, pmtOut, sdtOut, eitOut mpegts.Packetizer
}

// NewServiceFilter returns a filter for a service id.
func NewServiceFilter(service uint16) *ServiceFilter {
	f := &ServiceFilter{service: service}
	f.sdtOut.PID, f.eitOut.PID = PIDSDT, PIDEIT
	return f
}

// Append takes whole packets of the multiplex and appends the service's to
// dst. Nothing comes out before the PAT and the PMT, which then come first.
func (f *ServiceFilter) Append(dst, packets []byte) []byte {
	for ; len(packets) >= mpegts.PacketSize; packets = packets[mpegts.PacketSize:] {
		p := mpegts.Packet(packets[:mpegts.PacketSize])
		if f.monitor.Packet(p); f.monitor.Revision() != f.revision && f.update() {
			dst = f.appendTables(dst)
		}
		switch pid := p.PID(); {
		case f.pmt == nil:
		case f.withheld >= 0 && f.pass[pid] && pid == f.video.PID && !f.entryPoint(p):
		case f.pass[pid]:
			dst = append(dst, p...)
		case pid == mpegts.PIDPAT:
			f.patIn.Feed(p, func(mpegts.Section) { dst = f.appendTables(dst) })
		case pid == PIDSDT:
			f.sdtIn.Feed(p, func(s mpegts.Section) { dst = f.appendSDT(dst, s) })
		case pid == PIDEIT && f.Events:
			f.eitIn.Feed(p, func(s mpegts.Section) {
				if h, _, err := s.Long(0); err == nil && h.TableID == TableEITActual && h.Extension == f.service {
					dst = f.eitOut.AppendSection(dst, s)
				}
			})
		}
	}
	return dst
}

// update follows the multiplex's tables, and reports whether the service's changed.
func (f *ServiceFilter) update() bool {
	f.revision = f.monitor.Revision()
	pmt, pid, ok := f.monitor.Program(f.service)
	if !ok {
		f.pmt = nil
		return false
	}
	section := pmt.Section()
	if slices.Equal(section, f.pmt) && pid == f.pmtOut.PID {
		return false
	}
	stream, _ := f.monitor.TransportStream()
	f.version = (f.version + 1) % 32
	f.pat = mpegts.PAT{
		Header:   mpegts.Header{Extension: stream, Version: f.version},
		Programs: []mpegts.Program{{Number: f.service, PID: pid}},
	}.Section()
	f.pmt, f.pmtOut.PID = section, pid
	f.pass = [mpegts.PIDNull + 1]bool{PIDTDT: true}
	f.pass[pmt.PCRPID] = true
	for _, s := range pmt.Streams {
		if f.pass[s.PID] = true; s.Video() && !f.video.Video() {
			f.video = s
		}
	}
	f.pass[mpegts.PIDPAT], f.pass[mpegts.PIDNull] = false, false
	return true
}

// entryPoint reports whether decoding can begin with this packet of video, and
// if so lets it and all later ones pass.
func (f *ServiceFilter) entryPoint(p mpegts.Packet) bool {
	const patience = 100 // pictures; ETSI TS 101 154 asks for an entry point every two seconds
	if !p.Start() {
		return false
	}
	pes, _ := p.PES()
	found := p.RandomAccess() || p.Scrambled() || f.withheld >= patience
	for _, unit := range bytes.Split(pes.Data, []byte{0, 0, 1})[1:] {
		switch {
		case len(unit) == 0:
		case f.video.Type == mpegts.StreamH264:
			found = found || unit[0]&0x1F == 7 // sequence parameter set
		case f.video.Type == mpegts.StreamH265:
			found = found || unit[0]>>1 == 32 // video parameter set
		default:
			found = found || unit[0] == 0xB3 // sequence header
		}
	}
	if f.withheld++; found {
		f.withheld = -1
	}
	return found
}

func (f *ServiceFilter) appendTables(dst []byte) []byte {
	if dst = f.patOut.AppendSection(dst, f.pat); f.pass[f.pmtOut.PID] {
		return dst // the PMT shares its PID with the PCR, and passes with it
	}
	return f.pmtOut.AppendSection(dst, f.pmt)
}

func (f *ServiceFilter) appendSDT(dst []byte, s mpegts.Section) []byte {
	if s[0] != TableSDTActual {
		return dst
	}
	sdt, err := ParseSDT(s)
	sdt.Services = slices.DeleteFunc(sdt.Services, func(v Service) bool { return v.ID != f.service })
	if err != nil || len(sdt.Services) == 0 {
		return dst
	}
	sdt.Number, sdt.Last, sdt.Services = 0, 0, sdt.Services[:1]
	return f.sdtOut.AppendSection(dst, sdt.Section())
}
