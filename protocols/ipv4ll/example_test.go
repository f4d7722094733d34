package ipv4ll_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/aerialbox/aerial/protocols/ipv4ll"
)

func ExampleLink_Claim() {
	// A real link reads and writes a packet socket. On this one, nobody else speaks.
	link := ipv4ll.Link{MAC: [6]byte{2, 0, 0, 0, 0, 1}, Broadcast: func([]byte) error { return nil }}
	err := link.Claim(context.Background(), netip.MustParseAddr("169.254.7.7"), func(address netip.Addr) error {
		fmt.Println("give the interface", address)
		return errors.New("enough for an example")
	})
	fmt.Println(err)
	// Output:
	// give the interface 169.254.7.7
	// enough for an example
}
