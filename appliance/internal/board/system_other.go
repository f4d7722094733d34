//go:build !linux

package board

import (
	"net/netip"
	"time"
)

func loadModule(string, ...string) error        { return errNotImage }
func remountNoAtime(string) error               { return errNotImage }
func setHostname(string) error                  { return errNotImage }
func setSystemClock(time.Time) error            { return errNotImage }
func syncAll()                                  {}
func resetMachineWith(string) error             { return errNotImage }
func resetMachine() error                       { return errNotImage }
func claimEthernet() (bool, error)              { return false, errNotImage }
func restoreRoute() (bool, error)               { return false, errNotImage }
func setAddress(netip.Prefix, netip.Addr) error { return errNotImage }
