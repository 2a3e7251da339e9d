// Package federation offers the time management services of the High Level
// Architecture (HLA) to code that owns its own loop. It is an in-process Go
// API, not a run-time infrastructure: there is no object model, no network and
// no receive-order delivery.
//
// Each [Federate] is driven by one goroutine. It sends timestamped messages and
// asks to advance its logical time; the request blocks until the advance is
// safe, and returns a [Grant] with the messages that are due.
//
//	service                     granted time                  may then send at that time
//	TimeAdvanceRequest          the one asked for             no
//	NextEventRequest            or the next message's         no
//	TimeAdvanceRequestAvailable the one asked for             with zero lookahead
//	NextEventRequestAvailable   or the next message's         with zero lookahead
//
// # Repeatability
//
// If all federates join before any advances, as [Federation.Run] arranges, the
// grants and their messages do not depend on how goroutines are scheduled. A
// grant's messages are ordered by time, then by the message's fields in
// declaration order. That holds for the Available services too, where the HLA
// leaves it open: an exchange within one time value proceeds in rounds, and a
// round starts only when every federate that can send at that time is waiting.
//
// # Executives
//
// [ScanBarrier] and [ScanFederated] run the time-stepped executive of Page,
// "Zero Lookahead in a Distributed Time-Stepped Simulation". A [Simulator] makes
// a kernel simulation a federate.
package federation
