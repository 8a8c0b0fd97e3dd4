# Numbers from IP and TCP headers.

cdef enum:
    ICMP = 1
    TCP = 6
    UDP = 17
    ICMPV6 = 58

cdef enum:
    FIN = 1
    SYN = 2
    RST = 4
    PSH = 8
    ACK = 16
