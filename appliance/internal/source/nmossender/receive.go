package nmossender

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/drivers/tsinput"
	"github.com/aerialbox/aerial/protocols/nmos"
)

// Open returns the sender's transport stream, which continues when the sender
// moves. The end of ctx interrupts a Read. Close one stream before opening the next.
func (s *Source) Open(ctx context.Context) (io.ReadCloser, error) {
	first, err := s.resolve(ctx)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	r, w := io.Pipe()
	done := make(chan struct{})
	go func() {
		defer close(done)
		w.CloseWithError(supervise.Call(s.log, func() error {
			return s.follow(ctx, first, func(ctx context.Context, stream nmos.Stream) error { return copyRTP(ctx, stream, w) })
		}))
	}()
	return &reception{r, func() { cancel(); <-done }}, nil
}

type reception struct {
	*io.PipeReader
	stop func()
}

func (r *reception) Close() error {
	defer r.stop()
	return r.PipeReader.Close()
}

func copyRTP(ctx context.Context, stream nmos.Stream, w io.Writer) error {
	address, query := url.URL{Scheme: "rtp", Host: stream.Destination.String()}, url.Values{}
	if stream.Source.IsValid() && stream.Destination.Addr().IsMulticast() {
		query.Set("source", stream.Source.String())
		query.Set("interface", interfaceTowards(stream.Source))
	}
	address.RawQuery = query.Encode()
	rtp, err := tsinput.Open(ctx, address.String(), tsinput.Options{})
	if err != nil {
		return fmt.Errorf("the sender sends to %s: %w", stream.Destination, err)
	}
	defer rtp.Close()
	_, err = io.CopyBuffer(w, rtp, make([]byte, 1<<16))
	return err
}

// interfaceTowards names the interface on which a host's multicast will arrive:
// that of the route to it. It is empty if there is no such route.
func interfaceTowards(host netip.Addr) string {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(host, 9))) // sends nothing
	if err != nil {
		return ""
	}
	defer conn.Close()
	local, _ := netip.ParseAddrPort(conn.LocalAddr().String())
	interfaces, _ := net.Interfaces() // with none, the system chooses
	for _, ifi := range interfaces {
		addrs, _ := ifi.Addrs() // it may have just gone
		if slices.ContainsFunc(addrs, func(a net.Addr) bool { return strings.HasPrefix(a.String(), local.Addr().String()+"/") }) {
			return ifi.Name
		}
	}
	return ""
}
