//go:build !linux

package board

import (
	"context"
	"net"
	"net/netip"

	"github.com/aerialbox/aerial/appliance/internal/board/wireless"
	"github.com/aerialbox/aerial/protocols/ipv4ll"
)

func readEthernet() (ethernetState, error)                              { return ethernetState{}, errNotImage }
func setLinkLocal(netip.Addr) error                                     { return errNotImage }
func unvisited(net.IP) bool                                             { return false }
func listenARP(context.Context) (ipv4ll.Link, error)                    { return ipv4ll.Link{}, errNotImage }
func (*Board) openRadio(context.Context) (wireless.Radio, error)        { return nil, errNotImage }
func keepWiFiLease(context.Context, string, func(wireless.Lease)) error { return errNotImage }
